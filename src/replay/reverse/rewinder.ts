import { type EngineDebug, type Stop, YIELD } from '../../cpu/engine.ts';
import type { ConsoleDevice } from '../../devices/console.ts';
import type { Devices } from '../../machine/devices.ts';
import type { Ending, Services, Tender } from '../../machine/tender.ts';
import { Replayer } from '../replayer.ts';
import { Timeline } from './timeline.ts';
import type { Stage } from './traveller.ts';

/** A replay under a debugger, which can go back even from the guest's end. */
export class Rewinder extends Replayer {
  #machine!: Services;
  #timeline!: Timeline;
  #findTouched: Stage['findTouched'] = () => () => true;
  /** The last event whose output the user has had. */
  #printed = 0;
  /** The debugger has been shown the guest's ending, so going on from there ends the machine. */
  #shown: Ending | undefined;

  override devices(real: Devices): Devices {
    return super.devices({ ...real, console: this.#onceOnly(real) });
  }

  override services(machine: Services): Services {
    this.#machine = machine;
    return super.services({
      ...machine,
      // Every wait is over at once. The machine would also end its slice at each, however long a way back takes.
      wait: (attempt) => void attempt(0, 0),
      end: (ending) => {
        this.#timeline.traveller.ending ??= ending;
      },
    });
  }

  override async ready(): Promise<EngineDebug> {
    await super.ready();
    this.#findTouched = (await this.host.loadPageFinder?.()) ?? this.#findTouched;
    return {
      setBreakpoints: (addresses) => this.#timeline.setBreakpoints(addresses),
      setWatchpoints: (watchpoints) => this.#timeline.setWatchpoints(watchpoints),
      step: () => this.#forwards(() => this.#timeline.step()),
      reverse: {
        step: () => this.#backwards(this.#timeline.reverse.step),
        continue: () => this.#backwards(this.#timeline.reverse.continue),
        settle: () => this.#timeline.reverse.settle(),
      },
    };
  }

  begin(tender: Tender): void {
    const { given: services, playback, host } = this;
    const { debug, rewinding } = services.engine;
    if (!debug || !rewinding) throw new Error('a repeatable engine cannot rewind');
    const isAskedToEnd = (): boolean => host.endRequest() !== undefined;
    this.#timeline = new Timeline({
      services,
      debug,
      rewinding,
      tender,
      playback,
      isAskedToEnd,
      findTouched: this.#findTouched,
    });
  }

  call(answer: () => void): void {
    this.#timeline.beat(answer);
  }

  override run(sliceMs: number): Stop {
    return this.#forwards(() => this.#timeline.run(sliceMs));
  }

  #forwards(move: () => Stop): Stop {
    const { traveller } = this.#timeline;
    const stop = traveller.ending ? YIELD : move();
    const { ending } = traveller;
    const final = this.playback.divergence ?? (ending === this.#shown ? ending : undefined);
    if (final) this.#machine.end(final);
    if (final || !ending) return stop;
    this.#shown = ending;
    return { kind: ending.kind === 'abort' ? 'abort' : 'end' };
  }

  #backwards(move: () => Stop): Stop {
    const stop = move();
    if (this.playback.divergence) this.#machine.end(this.playback.divergence);
    return stop;
  }

  /** It waits for its reader itself, since a call cannot stay open while the guest is moved about. */
  #onceOnly({ console, doorbell }: Devices): ConsoleDevice {
    return {
      retryMs: 0,
      write: (bytes) => {
        const { count } = this.playback.events;
        if (count <= this.#printed || this.#timeline.isQuiet) return bytes.length;
        this.#printed = count;
        for (let rest = bytes; rest.length > 0 && this.host.endRequest() === undefined; ) {
          const ticket = doorbell.ticket();
          const written = console.write(rest);
          if (written === 'gone') return written;
          if (written === 0) doorbell.wait(ticket, console.retryMs);
          rest = rest.subarray(written);
        }
        return bytes.length;
      },
    };
  }
}
