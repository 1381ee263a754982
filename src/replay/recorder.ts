import type { CpuInputs, Stop } from '../cpu/engine.ts';
import { BlockDevice } from '../devices/block/block-device.ts';
import type { Disk } from '../devices/block/disk.ts';
import type { ConsoleDevice } from '../devices/console.ts';
import type { NetDevice } from '../devices/net/net-device.ts';
import type { Host } from '../host.ts';
import { type Devices, type Sleep, sleepOn } from '../machine/devices.ts';
import type { Harness } from '../machine/harness.ts';
import type { MachineSpec } from '../machine/spec.ts';
import type { Ending, Services } from '../machine/tender.ts';
import { fileHeader } from '../saved/container.ts';
import { crc32 } from '../saved/crc32.ts';
import { originChunks } from '../saved/origin.ts';
import { nowMs } from '../time.ts';
import { EventWriter } from './event-writer.ts';
import { ENDINGS, Event, frameSum, NANOSECONDS } from './events.ts';

/** What a busy guest's recording may lag behind by. */
const FLUSH_MS = 20;

/** Writes down what passes between a guest and its world. */
export class Recorder implements Harness {
  readonly #spec: MachineSpec;
  readonly #host: Host;
  #services!: Services;
  #events!: EventWriter;
  #nextFlush = 0;
  /** The guest was ended by its console, not by anything that a replay would meet again. */
  #consoleFailed = false;

  constructor(spec: MachineSpec, host: Host) {
    this.#spec = spec;
    this.#host = host;
  }

  readonly inputs = (real: CpuInputs): CpuInputs => {
    let last = 0;
    const noted = (event: number, word: number): number => {
      this.#events.begin(event).number(word);
      return word;
    };
    return {
      counter: () => {
        const now = real.counter();
        noted(Event.COUNTER, now - last);
        last = now;
        return now;
      },
      random: () => noted(Event.RANDOM, real.random()),
      identity: (word) => noted(Event.IDENTITY, real.identity(word)),
    };
  };

  devices(real: Devices): Devices {
    const timed = (event: number, read: () => bigint) => (): bigint => {
      const time = read();
      this.#events
        .begin(event)
        .number(Number(time / NANOSECONDS))
        .number(Number(time % NANOSECONDS));
      return time;
    };
    const block = (handle: number, { settings, disk }: BlockDevice): BlockDevice =>
      new BlockDevice(settings, this.#disk(handle, disk), this.#host.notify);
    return {
      ...real,
      clock: { monotonic: timed(Event.MONOTONIC, real.clock.monotonic), wall: timed(Event.WALL, real.clock.wall) },
      quietClock: real.clock,
      console: this.#console(real.console),
      nets: new Map(Array.from(real.nets, ([handle, net]) => [handle, this.#net(handle, net)])),
      blocks: new Map(Array.from(real.blocks, ([handle, device]) => [handle, block(handle, device)])),
      sleep: this.#sleep(real.sleep ?? ((deadline, ticket, ms) => sleepOn(real, deadline, ticket, ms))),
    };
  }

  services(services: Services): Services {
    this.#services = services;
    return services;
  }

  async ready(): Promise<undefined> {
    const { devices, engine } = this.#services;
    const start = [
      fileHeader('recording'),
      ...originChunks(this.#spec, devices, engine.continuation?.features() ?? []),
    ];
    const log = await this.#host.openLog('recording', this.#spec.record, true);
    this.#events = new EventWriter(log, start, () =>
      this.#host.notify('the recording has reached its limit of 2 GiB, and ends here; the guest runs on'),
    );
  }

  run(sliceMs: number, isSampled?: boolean): Stop {
    const stop = this.#services.engine.run(sliceMs, isSampled);
    if (nowMs() >= this.#nextFlush) this.#flush();
    return stop;
  }

  review(ending: Ending): Ending {
    const kind = ENDINGS.indexOf(this.#consoleFailed ? 'stopped' : ending.kind);
    this.#events.begin(Event.END).number(kind).number(ending.status).close();
    return ending;
  }

  #flush(): void {
    this.#events.flush();
    this.#nextFlush = nowMs() + FLUSH_MS;
  }

  #sleep(real: Sleep): Sleep {
    return (deadline, ticket, ms) => {
      // Nothing stays unwritten through a long sleep, and a short one costs no write.
      if (this.#events.isDirty && nowMs() >= this.#nextFlush) this.#flush();
      const waking = real(deadline, ticket, this.#events.isDirty ? Math.min(ms, FLUSH_MS) : ms);
      if (!waking) return undefined;
      this.#events.begin(Event.WAKE).number(Number(waking.expired)).number(waking.handles.length);
      for (const handle of waking.handles) this.#events.number(handle);
      return waking;
    };
  }

  #console(real: ConsoleDevice): ConsoleDevice {
    let unwritten = 0;
    return {
      get retryMs(): number {
        return real.retryMs;
      },
      write: (bytes) => {
        if (unwritten === 0) {
          // First, so that however the run is cut, its replay prints all that it did.
          this.#events.begin(Event.CONSOLE).number(bytes.length).number(crc32(bytes));
          this.#flush();
        }
        this.#consoleFailed = true;
        const count = real.write(bytes);
        this.#consoleFailed = false;
        unwritten = count === 'gone' ? 0 : bytes.length - count;
        return count;
      },
    };
  }

  #net(handle: number, real: NetDevice): NetDevice {
    return {
      mtu: real.mtu,
      fd: undefined,
      hasFrame: () => real.hasFrame(),
      unplug: () => real.unplug(),
      close: () => real.close(),
      read: (into) => {
        const length = real.read(into);
        this.#events.begin(Event.FRAME_IN).number(handle).number(length);
        if (length > 0) this.#events.bytes(into.subarray(0, length));
        return length;
      },
      write: (frame) => {
        if (!real.write(frame)) return false;
        this.#events.begin(Event.FRAME_OUT).number(handle).number(frame.length).number(frameSum(frame));
        return true;
      },
    };
  }

  #disk(handle: number, real: Disk): Disk {
    const transfer = (direction: 'read' | 'write', offset: number, bytes: Uint8Array): void => {
      let failed = 1;
      try {
        real[direction](offset, bytes);
        failed = 0;
      } finally {
        const events = this.#events.begin(direction === 'read' ? Event.DISK_READ : Event.DISK_WRITE);
        events.number(handle).number(offset).number(bytes.length);
        if (direction === 'read') events.number(failed).bytes(bytes);
        else events.number(crc32(bytes)).number(failed);
      }
    };
    return {
      capacity: real.capacity,
      fd: undefined,
      read: (offset, into) => transfer('read', offset, into),
      write: (offset, from) => transfer('write', offset, from),
      close: () => real.close(),
    };
  }
}
