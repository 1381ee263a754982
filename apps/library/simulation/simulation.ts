import { badOption } from '../../../src/errors.ts';
import { Scheduler } from '../../../src/simulation/scheduler.ts';
import { VirtualGuest } from '../../../src/simulation/virtual-guest.ts';
import { END_OF_TIME } from '../../../src/simulation/world.ts';
import { printable } from '../../../src/text.ts';
import { inLibraryTerms } from '../library-error.ts';
import { checkObject, checkTable, integer } from '../options/row.ts';
import type { ImageSource } from '../options/types.ts';
import { GuestRunner } from './guest.ts';
import { checkDuration, MILLISECOND, Parts } from './parts.ts';
import type {
  SimulatedBootOptions,
  SimulatedDisk,
  SimulatedGuest,
  SimulatedNetwork,
  SimulatedNetworkOptions,
} from './types.ts';

/** Guests, networks and disks in virtual time, on this thread. One seed gives one run. `await using` stops every guest. */
export class Simulation implements AsyncDisposable {
  readonly #scheduler = new Scheduler(() => new Promise((resolve) => setImmediate(resolve)));
  readonly #parts: Parts;
  readonly #boots: Promise<SimulatedGuest>[] = [];

  /** `seed` is a whole number from 0 on. */
  constructor(options: { readonly seed: number }) {
    const rows = { seed: { check: integer(0, Number.MAX_SAFE_INTEGER) } };
    const { seed } = checkTable(rows, checkObject(options ?? {}, 'options'), printable);
    if (seed === undefined) throw badOption('a simulation has no seed; give one, as in { seed: 7 }');
    this.#parts = new Parts(seed, (error) => this.#scheduler.fail(error));
  }

  /** Virtual milliseconds since it began. */
  get now(): number {
    return this.#scheduler.world.now / MILLISECOND;
  }

  network(options: SimulatedNetworkOptions = {}): SimulatedNetwork {
    return this.#parts.addNetwork(options);
  }

  /** A disk of so many zero bytes, or one that lives in the bytes given. */
  disk(contents: number | Uint8Array, options: { readonly sectorSize?: number } = {}): SimulatedDisk {
    return this.#parts.addDisk(contents, options);
  }

  /** Takes no virtual time. The guest runs its first instruction once time goes on. */
  boot(image: ImageSource, options: SimulatedBootOptions = {}): Promise<SimulatedGuest> {
    const scheduler = this.#scheduler;
    const guest = new VirtualGuest(scheduler.world, this.#parts.seed, this.#boots.length);
    const runner = new GuestRunner(scheduler);
    const booting = import('./boot.ts')
      .then(({ assembleSimulated }) => assembleSimulated(image, options, this.#parts, guest, runner))
      .then(
        (machine) => {
          runner.start(guest, machine);
          const handle = runner.createHandle();
          this.#parts.guests.set(handle, guest);
          return handle;
        },
        (error: unknown) => Promise.reject(inLibraryTerms(error)),
      );
    this.#boots.push(booting);
    scheduler.holdFor(booting);
    return booting;
  }

  /** Lets so many virtual milliseconds pass. */
  async run(milliseconds: number): Promise<void> {
    const until = this.#scheduler.world.now + checkDuration(milliseconds, 'the time to run for');
    if (until > END_OF_TIME) throw badOption('a simulation lasts for at most 100 virtual days; run it for less');
    await this.#scheduler.reach(() => false, until);
  }

  /** Stops every guest, which gives its memory back. */
  async stop(): Promise<void> {
    await Promise.allSettled(this.#boots.map(async (booting) => (await booting).stop()));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }
}
