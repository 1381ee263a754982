import { fstatSync } from 'node:fs';
import {
  ARCH_SET_FS,
  CLOCK_MONOTONIC,
  CLOCK_REALTIME,
  DEVICE_FD_BASE,
  EPOLL_FD,
  TIMER_ABSOLUTE,
  TIMER_FD,
} from '../../abi/spt.ts';
import type { Continuation, HiddenState } from '../../src/cpu/engine.ts';
import type { Image } from '../../src/image/image.ts';
import type { Devices } from '../../src/machine/devices.ts';
import type { GuestMemory } from '../../src/memory/memory.ts';
import { type Detour, planDetour } from './detours/plan.ts';
import type { DetouredCall } from './detours/writer.ts';
import type { DirectCalls } from './direct-calls.ts';
import type { Condition, Permit } from './filter.ts';
import type { Mailbox } from './mailbox.ts';
import { WaitSet } from './wait-set.ts';

/** The calls that an spt guest may make without the tender. Whatever is not granted here goes to the bus. */
export class DirectIo implements DirectCalls {
  readonly files = new Map<number, number>();
  readonly permits: Permit[] = [
    { name: 'clock_gettime', arguments: [CLOCK_MONOTONIC] },
    { name: 'clock_gettime', arguments: [CLOCK_REALTIME] },
    { name: 'arch_prctl', arguments: [ARCH_SET_FS] },
  ];
  readonly #image: Image;
  readonly #devices: Devices;
  readonly #detours = new Map<DetouredCall, Detour | undefined>();
  #writtenFiles: { fd: number; capacity: number }[] = [];
  #waitSet: WaitSet | undefined;
  #installed = false;

  constructor(image: Image, devices: Devices, captures: boolean) {
    this.#image = image;
    this.#devices = devices;
    this.#grantDisks();
    if (!captures) this.#grantNets();
  }

  beforeSlice(_: Mailbox, memory: GuestMemory): void {
    // Not sooner, because the image is loaded after the engine has started.
    if (!this.#installed) for (const detour of this.#detours.values()) detour?.install(memory.bytes);
    this.#installed = true;
    if (this.#waitSet) {
      // The poller is what notices a device that has hung up.
      this.#devices.poller.poll(this.#devices.doorbell.ticket(), 0);
      this.#waitSet.dropUnplugged();
    }
    // Linux would let writes extend a file that shrank. The tender refuses them, and says why.
    if (this.#writtenFiles.some(({ fd, capacity }) => fstatSync(fd).size < capacity)) {
      this.#writtenFiles = [];
      for (const name of ['pread64', 'pwrite64'] as const) this.#detours.get(name)?.close(memory.bytes);
    }
  }

  continuing(inner: Continuation): Continuation {
    const save = (): HiddenState | undefined => {
      const state = inner.save();
      return state && { ...state, timerLeft: this.#waitSet?.timerLeft() };
    };
    return { ...inner, save };
  }

  close(): void {
    this.#waitSet?.close();
  }

  #detour(name: DetouredCall): Detour | undefined {
    if (!this.#detours.has(name)) this.#detours.set(name, planDetour(this.#image, name));
    return this.#detours.get(name);
  }

  #grant(name: DetouredCall, handle: number, hostFd: number, ...rest: Condition[]): void {
    const detour = this.#detour(name);
    if (!detour) return;
    this.files.set(DEVICE_FD_BASE + handle, hostFd);
    this.permits.push({ name, from: detour.directFrom, arguments: [DEVICE_FD_BASE + handle, ...rest] });
  }

  #grantDisks(): void {
    for (const [handle, { disk, settings }] of this.#devices.blocks) {
      const { fd, capacity } = disk;
      const { sectorSize } = settings;
      if (fd === undefined) continue;
      const upTo = (atMost: number): Condition[] => ['any', sectorSize, { multipleOf: sectorSize, atMost }];
      this.#grant('pread64', handle, fd, ...upTo(capacity - sectorSize));
      if (settings.readOnly || settings.sync || capacity === sectorSize) continue;
      // A write to the last sector would hide that the file had shrunk, so the tender makes that one.
      this.#grant('pwrite64', handle, fd, ...upTo(capacity - 2 * sectorSize));
      if (fstatSync(fd).isFile()) this.#writtenFiles.push({ fd, capacity });
    }
  }

  #grantNets(): void {
    const { nets } = this.#devices;
    for (const [handle, { fd }] of nets) {
      if (fd !== undefined) for (const name of ['read', 'write'] as const) this.#grant(name, handle, fd);
    }
    if (nets.size === 0 || !this.#detour('timerfd_settime')) return;
    this.#waitSet = WaitSet.of(nets);
    if (!this.#waitSet) return void this.#detours.delete('timerfd_settime');
    this.files.set(EPOLL_FD, this.#waitSet.epollFd).set(TIMER_FD, this.#waitSet.timerFd);
    this.permits.push(
      { name: 'timerfd_settime', arguments: [TIMER_FD, TIMER_ABSOLUTE] },
      // With a signal mask, the guest could shut out the request to pause.
      { name: 'epoll_pwait', arguments: [EPOLL_FD, 'any', 'any', 'any', 0] },
    );
  }
}
