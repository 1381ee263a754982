// The networks and disks of one simulation, as its caller holds them.
import { MAX_MEMORY } from '../../../abi/boot.ts';
import { bufferDisk, type Disk } from '../../../src/devices/block/disk.ts';
import { DEFAULT_MTU } from '../../../src/devices/net/net-device.ts';
import { badOption } from '../../../src/errors.ts';
import { Lan } from '../../../src/simulation/lan.ts';
import { SeededRandom } from '../../../src/simulation/seeded-random.ts';
import type { VirtualGuest } from '../../../src/simulation/virtual-guest.ts';
import { END_OF_TIME } from '../../../src/simulation/world.ts';
import { printable } from '../../../src/text.ts';
import { DISK_OPTIONS } from '../options/disk.ts';
import { NETWORK_OPTIONS } from '../options/network.ts';
import { checkNumber, checkObject, checkTable, integer, listOf, oneOf, type Row, wrongType } from '../options/row.ts';
import type { SimulatedDisk, SimulatedNetwork } from './types.ts';

export const MILLISECOND = 1e6;

function upTo(most: number): Row<number>['check'] {
  return (value, name) => {
    const number = checkNumber(value, name);
    if (number >= 0 && number <= most) return number;
    throw badOption(`${name} cannot be ${number}; give a number from 0 to ${most}`);
  };
}

/** From milliseconds to whole nanoseconds. */
export function checkDuration(value: unknown, name: string): number {
  return Math.round(upTo(END_OF_TIME / MILLISECOND)(value, name) * MILLISECOND);
}

const LAN_OPTIONS = {
  latency: { check: checkDuration },
  jitter: { check: checkDuration },
  loss: { check: upTo(1) },
  mtu: NETWORK_OPTIONS.mtu,
  onFrame: {
    check(value: unknown, name: string): (frame: Uint8Array, time: number) => void {
      if (typeof value !== 'function') throw wrongType(name, 'a function');
      return (frame, time) => value(frame, time / MILLISECOND);
    },
  },
} as const;

export class Parts {
  readonly lans = new Map<unknown, Lan>();
  readonly disks = new Map<
    unknown,
    { readonly disk: Disk; readonly buffer: Uint8Array; readonly sectorSize?: number }
  >();
  readonly guests = new WeakMap<object, VirtualGuest>();
  readonly seed: number;
  readonly #onError: (error: unknown) => void;

  /** `onError` gets what a caller's listener throws. */
  constructor(seed: number, onError: (error: unknown) => void) {
    this.#onError = onError;
    this.seed = seed;
  }

  addNetwork(options: unknown): SimulatedNetwork {
    const given = checkTable(LAN_OPTIONS, checkObject(options, 'options'), (key) => `a network's ${printable(key)}`);
    const onFrame = (frame: Uint8Array, time: number): void => {
      try {
        given.onFrame?.(frame, time);
      } catch (error) {
        this.#onError(error);
      }
    };
    const settings = {
      latency: MILLISECOND / 10,
      jitter: 0,
      loss: 0,
      mtu: DEFAULT_MTU,
      ...given,
      onFrame: given.onFrame && onFrame,
    };
    const lan = new Lan(settings, new SeededRandom(this.seed, `network ${this.lans.size}`));
    const checkSide = listOf((value, name): VirtualGuest => {
      const guest = this.guests.get(Object(value));
      if (!guest) throw wrongType(name, 'a guest of this simulation');
      return guest;
    });
    const network: SimulatedNetwork = {
      partition(...sides): void {
        const places = sides.flatMap((side, index) =>
          checkSide(side, 'a side').map((guest) => [guest, index] as const),
        );
        if (sides.length < 2 || new Map(places).size < places.length)
          throw badOption('that is no partition; give two or more lists of guests, with no guest in two');
        lan.sides = new Map(places);
      },
      heal(): void {
        lan.sides = new Map();
      },
    };
    this.lans.set(network, lan);
    return network;
  }

  addDisk(contents: unknown, options: unknown): SimulatedDisk {
    const rows = { sectorSize: DISK_OPTIONS.sectorSize };
    const { sectorSize } = checkTable(rows, checkObject(options, 'options'), (key) => `a disk's ${printable(key)}`);
    const buffer =
      typeof contents === 'number'
        ? new Uint8Array(integer(1, MAX_MEMORY)(contents, "a disk's size"))
        : DISK_OPTIONS.buffer.check(contents, "a disk's contents");
    const sound = bufferDisk(buffer);
    let failing: readonly string[] = [];
    const transfer =
      (direction: 'read' | 'write') =>
      (offset: number, bytes: Uint8Array): void => {
        if (failing.includes(direction)) throw new Error('the simulation made it fail');
        sound[direction](offset, bytes);
      };
    const handle: SimulatedDisk = {
      bytes: buffer,
      fail(only): void {
        failing =
          only === undefined ? ['read', 'write'] : [oneOf('kind of transfer', ['read', 'write'])(only, 'what fails')];
      },
      repair(): void {
        failing = [];
      },
    };
    this.disks.set(handle, {
      buffer,
      sectorSize,
      disk: { ...sound, read: transfer('read'), write: transfer('write') },
    });
    return handle;
  }
}
