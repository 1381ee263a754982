import type { NetDevice } from '../../src/devices/net/net-device.ts';
import type { NetPoller } from '../../src/devices/net/net-poller.ts';
import { loadPosix, type Posix } from './posix.ts';
import type { SharedDoorbell } from './threads/shared-doorbell.ts';

const POLLIN = 1;
/** POLLERR, POLLHUP and POLLNVAL. */
const POLL_TROUBLE = 0x38;
/** Keeps a timeout within what every host's poll takes. */
const LONGEST_SLEEP_MS = 3_600_000;

/** For networks of which at least one is a descriptor. */
export class DescriptorPoller implements NetPoller {
  readonly #handles: readonly number[];
  readonly #devices: readonly NetDevice[];
  readonly #doorbell: SharedDoorbell;
  readonly #posix: Posix = loadPosix('DEVICE_UNAVAILABLE', 'poll');
  /** A `struct pollfd` for each device, then the doorbell's. A negative descriptor is skipped. */
  readonly #fds: Int32Array;
  readonly #scrap: Uint8Array = new Uint8Array(64);

  constructor(devices: ReadonlyMap<number, NetDevice>, doorbell: SharedDoorbell) {
    this.#handles = [...devices.keys()];
    this.#devices = [...devices.values()];
    this.#doorbell = doorbell;
    this.#fds = new Int32Array(2 * devices.size + 2);
  }

  poll(ticket: number, ms: number): number[] {
    const devices = this.#devices;
    const timeout = devices.some((device) => device.hasFrame()) ? 0 : Math.min(ms, LONGEST_SLEEP_MS);
    this.#pollDescriptors(ticket, timeout);

    const ready: number[] = [];
    for (let index = 0; index < devices.length; index++) {
      const events = this.#fds[2 * index + 1] >> 16;
      if (events & POLLIN || devices[index].hasFrame()) ready.push(this.#handles[index]);
      else if (events & POLL_TROUBLE) devices[index].unplug();
    }
    return ready;
  }

  #pollDescriptors(ticket: number, timeout: number): void {
    const posix = this.#posix;
    const fds = this.#fds;
    const count = this.#devices.length;
    for (let index = 0; index <= count; index++) {
      fds[2 * index] = index < count ? (this.#devices[index].fd ?? -1) : this.#doorbell.fd;
      fds[2 * index + 1] = POLLIN;
    }
    posix.poll(fds, this.#doorbell.beginPolling(ticket) ? timeout : 0);
    this.#doorbell.endPolling();
    if (fds[2 * count + 1] >> 16) posix.read(this.#doorbell.fd, this.#scrap, this.#scrap.length);
  }
}
