import type { CpuInputs } from '../cpu/engine.ts';
import type { NetDevice } from '../devices/net/net-device.ts';
import type { Devices, Waking } from '../machine/devices.ts';
import type { Harness } from '../machine/harness.ts';
import type { Attempt, Services } from '../machine/tender.ts';
import { SeededRandom } from './seeded-random.ts';
import { type Actor, END_OF_TIME, type World } from './world.ts';

/** 2030-01-01T00:00:00Z */
const EPOCH = 1_893_456_000_000_000_000n;
/** In nanoseconds, and up to twice as much. That jitter is some guests' only entropy. */
const COST = { counter: 32, call: 1024 } as const;

/** A network device that knows when its next frame comes. */
export interface TimedNet extends NetDevice {
  readonly nextArrival: number;
}

/** Gives one guest its own virtual time and entropy, and holds each of its calls until its turn. */
export class VirtualGuest implements Harness, Actor {
  readonly rank: number;
  /** It is ahead of the world's while the guest is on its way to a call. */
  time: number;
  readonly timedNets: TimedNet[] = [];
  /** For a guest that nobody else could wake. */
  onEndlessSleep: (() => void) | undefined;
  readonly #world: Pick<World, 'admits'>;
  readonly #random: SeededRandom;
  readonly #bootTime: number;
  #wait: Services['wait'] | undefined;
  /** The deadline of the sleep that it is in. */
  #asleepUntil: number | undefined;
  /** Takes the wait of a call that is itself being answered within a wait. */
  #onWait: ((attempt: Attempt) => void) | undefined;

  constructor(world: Pick<World, 'admits' | 'now'>, seed: number, rank: number) {
    this.#world = world;
    this.#random = new SeededRandom(seed, `guest ${rank}`);
    this.rank = rank;
    this.time = world.now;
    this.#bootTime = world.now;
  }

  get due(): number {
    if (this.#asleepUntil === undefined) return this.time;
    let due = this.#asleepUntil;
    for (const { nextArrival } of this.timedNets) due = Math.min(due, nextArrival);
    return Math.max(due, this.time);
  }

  readonly inputs = (real: CpuInputs): CpuInputs => ({
    counter: () => this.#spend(COST.counter) - this.#bootTime,
    random: () => this.#random.word(),
    identity: real.identity,
  });

  devices(real: Devices): Devices {
    return {
      ...real,
      clock: { monotonic: () => BigInt(this.time - this.#bootTime), wall: () => EPOCH + BigInt(this.time) },
      sleep: (deadline, ticket, ms) => {
        const waking = this.#sleep(deadline, real.nets);
        if (!waking && this.onEndlessSleep) {
          this.onEndlessSleep();
          real.doorbell.wait(ticket, ms);
        }
        return waking;
      },
    };
  }

  services(services: Services): Services {
    this.#wait = services.wait;
    return { ...services, wait: (attempt) => (this.#onWait ?? services.wait)(attempt) };
  }

  call(answer: () => void): void {
    this.#spend(COST.call);
    if (this.#world.admits(this)) answer();
    else this.#answerInTurn(answer);
  }

  /** Its caller may hold on to it, and must not hold its machine's memory too. */
  release(): void {
    this.#wait = undefined;
    this.#onWait = undefined;
    this.timedNets.length = 0;
  }

  #answerInTurn(answer: () => void): void {
    let rest: Attempt | undefined;
    this.#wait?.((ticket, ms) => {
      if (rest === undefined && this.#world.admits(this)) {
        rest = () => true;
        this.#onWait = (attempt) => {
          rest = attempt;
        };
        answer();
        this.#onWait = undefined;
      }
      return rest?.(ticket, ms) ?? false;
    });
  }

  #spend(cost: number): number {
    this.time += cost + (this.#random.word() % cost);
    return this.time;
  }

  #sleep(deadline: bigint | undefined, nets: ReadonlyMap<number, NetDevice>): Waking | undefined {
    const until = deadline === undefined ? Infinity : Number(deadline) + this.#bootTime;
    this.#asleepUntil = until > END_OF_TIME ? Infinity : until;
    if (!this.#world.admits(this)) return undefined;
    this.time = this.due;
    this.#asleepUntil = undefined;
    return { handles: [...nets.keys()].filter((handle) => nets.get(handle)?.hasFrame()), expired: this.time >= until };
  }
}
