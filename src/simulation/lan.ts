import { hexOfBytes } from '../bytes.ts';
import { ETHERNET_HEADER } from '../devices/net/net-device.ts';
import type { SeededRandom } from './seeded-random.ts';
import type { TimedNet, VirtualGuest } from './virtual-guest.ts';

/** On their way to one guest, or waiting for it. Later ones are dropped. */
const MOST_QUEUED = 4096;

/** Times are in nanoseconds. */
export interface LanSettings {
  readonly latency: number;
  readonly jitter: number;
  readonly loss: number;
  readonly mtu: number;
  onFrame?(frame: Uint8Array, time: number): void;
}

interface Port {
  readonly guest: VirtualGuest;
  readonly address: string;
  /** By arrival. */
  readonly queue: { readonly arrival: number; readonly frame: Uint8Array }[];
}

/** An Ethernet in virtual time. */
export class Lan {
  /** A frame between two sides is dropped. A guest that is on none reaches all. */
  sides: ReadonlyMap<VirtualGuest, number> = new Map();
  readonly settings: LanSettings;
  readonly #random: SeededRandom;
  #ports: readonly Port[] = [];

  constructor(settings: LanSettings, random: SeededRandom) {
    this.settings = settings;
    this.#random = random;
  }

  plugIn(guest: VirtualGuest, mac: Uint8Array): TimedNet {
    const port: Port = { guest, address: hexOfBytes(mac), queue: [] };
    const { queue } = port;
    const hasFrame = (): boolean => queue.length > 0 && queue[0].arrival <= guest.time;
    // Boots finish in any order, and each port takes its draws in this one.
    this.#ports = [...this.#ports, port].sort((a, b) => a.guest.rank - b.guest.rank);
    const net: TimedNet = {
      mtu: this.settings.mtu,
      fd: undefined,
      get nextArrival(): number {
        return queue[0]?.arrival ?? Infinity;
      },
      hasFrame,
      read(into): number {
        const frame = (hasFrame() ? queue.shift() : undefined)?.frame.subarray(0, into.length);
        if (frame) into.set(frame);
        return frame?.length ?? 0;
      },
      write: (frame) => this.#send(port, frame),
      unplug(): void {},
      close: () => {
        this.#ports = this.#ports.filter((other) => other !== port);
      },
    };
    guest.timedNets.push(net);
    return net;
  }

  #send(from: Port, bytes: Uint8Array): true {
    const { latency, jitter, loss, mtu, onFrame } = this.settings;
    const { time } = from.guest;
    // A VLAN tag may come on top.
    if (bytes.length < ETHERNET_HEADER || bytes.length > mtu + ETHERNET_HEADER + 4) return true;
    const frame = bytes.slice();
    onFrame?.(bytes.slice(), time);
    const address = hexOfBytes(frame.subarray(0, 6));
    const owners = this.#ports.filter((port) => port.address === address);
    const side = this.sides.get(from.guest);
    for (const to of owners.length > 0 ? owners : this.#ports) {
      const isCutOff = side !== undefined && (this.sides.get(to.guest) ?? side) !== side;
      if (to === from || isCutOff || this.#random.fraction() < loss || to.queue.length >= MOST_QUEUED) continue;
      const arrival = time + Math.max(0, Math.round(latency + jitter * (2 * this.#random.fraction() - 1)));
      to.queue.splice(to.queue.findLastIndex((earlier) => earlier.arrival <= arrival) + 1, 0, { arrival, frame });
    }
    return true;
  }
}
