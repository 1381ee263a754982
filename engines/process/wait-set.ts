import { CLOCK_MONOTONIC, EPOLLIN, SYSTEM_CALLS, TIMER_EVENT } from '../../abi/spt.ts';
import { checked, linux, SystemCallError } from '../../hosts/node/linux.ts';
import type { NetDevice } from '../../src/devices/net/net-device.ts';
import { HOST_ARCHITECTURE } from './system-calls.ts';

const O_CLOEXEC = 0x8_0000;
const EPOLL_CTL_ADD = 1;
const EPOLL_CTL_DEL = 2;

/** A real epoll set of a timer and the network devices, for a guest that sleeps in Linux itself. */
export class WaitSet {
  epollFd = -1;
  timerFd = -1;
  readonly #watched = new Map<NetDevice, number>();

  /** Undefined if Linux cannot wait on all the devices, as for a plain file or a `@user` link. */
  static of(nets: ReadonlyMap<number, NetDevice>): WaitSet | undefined {
    const set = new WaitSet();
    try {
      set.epollFd = checked('epoll_create1', linux().epollCreate(O_CLOEXEC));
      set.timerFd = checked('timerfd_create', linux().timerCreate(CLOCK_MONOTONIC, O_CLOEXEC));
      set.#add(set.timerFd, TIMER_EVENT);
      for (const [handle, net] of nets) set.#watched.set(net, set.#add(net.fd ?? -1, handle));
      return set;
    } catch (error) {
      set.close();
      if (error instanceof SystemCallError) return undefined;
      throw error;
    }
  }

  /** A device that has hung up counts as ready for ever, so the guest would never sleep again. */
  dropUnplugged(): void {
    for (const [net, fd] of this.#watched) {
      if (net.fd !== undefined) continue;
      linux().epollControl(this.epollFd, EPOLL_CTL_DEL, fd, null);
      this.#watched.delete(net);
    }
  }

  /** In nanoseconds. Zero once the timer has expired. */
  timerLeft(): bigint {
    const times = new BigInt64Array(4);
    checked('timerfd_gettime', linux().timerRead(this.timerFd, times));
    return times[2] * 1_000_000_000n + times[3];
  }

  close(): void {
    for (const fd of [this.epollFd, this.timerFd]) if (fd >= 0) linux().close(fd);
  }

  #add(fd: number, data: number): number {
    const event = Buffer.alloc(SYSTEM_CALLS[HOST_ARCHITECTURE].epollEventSize);
    event.writeUInt32LE(EPOLLIN, 0);
    event.writeUInt32LE(data, event.length - 8);
    checked('epoll_ctl', linux().epollControl(this.epollFd, EPOLL_CTL_ADD, fd, event));
    return fd;
  }
}
