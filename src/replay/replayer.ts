import { type CpuInputs, type EngineDebug, type Stop, YIELD } from '../cpu/engine.ts';
import { TenderError } from '../errors.ts';
import type { Host } from '../host.ts';
import type { Devices } from '../machine/devices.ts';
import type { Harness } from '../machine/harness.ts';
import type { Recording } from '../machine/saved-state.ts';
import type { Ending, Services } from '../machine/tender.ts';
import { lackOfFeatures } from '../saved/origin.ts';
import { Event } from './events.ts';
import { Playback } from './playback.ts';
import { replayedDevices, replayedInputs } from './replayed-devices.ts';

const CPU_EVENTS: readonly number[] = [Event.COUNTER, Event.RANDOM, Event.IDENTITY];

/** Runs a guest through its recording, forwards. */
export class Replayer implements Harness {
  protected readonly playback: Playback;
  protected readonly host: Host;
  /** What the tender has. */
  protected given!: Services;
  readonly #recording: Recording;

  constructor(recording: Recording, host: Host) {
    this.#recording = recording;
    this.host = host;
    this.playback = new Playback(recording.chunks, (event) => this.#onOver(event));
  }

  readonly inputs = (): CpuInputs => replayedInputs(this.playback);

  devices(real: Devices): Devices {
    return replayedDevices(this.playback, this.#recording.origin, real, this.host.notify);
  }

  services(services: Services): Services {
    this.given = services;
    return services;
  }

  async ready(): Promise<EngineDebug | undefined> {
    const lack = lackOfFeatures(this.#recording.origin, this.given.engine.continuation?.features() ?? []);
    if (lack !== undefined) throw new TenderError('ENGINE_UNAVAILABLE', `${lack}; upgrade ts-tender`);
    return undefined;
  }

  run(sliceMs: number, isSampled?: boolean): Stop {
    // A guest that was stopped may have been in an endless loop, and never ask for another event.
    const ending = this.playback.divergence ?? this.playback.interruption();
    if (ending === undefined) return this.given.engine.run(sliceMs, isSampled);
    this.given.end(ending);
    return YIELD;
  }

  review(ending: Ending): Ending {
    const { playback, host } = this;
    if (playback.divergence) return playback.divergence;
    const interruption = playback.interruption();
    if (interruption === undefined)
      return ending.kind === 'stopped' || ending.kind === 'timeout' ? ending : playback.check(ending);
    const { events } = playback;
    host.notify(
      events.peek() === undefined
        ? `the recording was cut after ${events.count} events, as by SIGKILL or a full disk, so the replay ends there`
        : `the recording ends where its guest ${interruption.kind === 'timeout' ? 'timed out' : 'was stopped'}`,
    );
    return interruption;
  }

  #onOver(event: number): void {
    const { playback, given } = this;
    // Only a call ends the guest at the same instruction each time, so beyond the recording it runs on to one.
    const ending = playback.divergence ?? (CPU_EVENTS.includes(event) ? undefined : playback.interruption());
    if (ending === undefined) return;
    given.end(ending);
    given.engine.rewinding?.pause();
  }
}
