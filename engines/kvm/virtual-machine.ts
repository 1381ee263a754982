import { closeSync, openSync } from 'node:fs';
import { constants } from 'node:os';
import { type Architecture, MIB, PAGE_SIZE } from '../../abi/architecture.ts';
import { checked, linux, SystemCallError } from '../../hosts/node/linux.ts';
import { TenderError } from '../../src/errors.ts';
import { argumentFor, Capability, REQUESTS, type Request, RUN } from './api.ts';
import { kvmCalls } from './bindings.ts';
import { KVM_DEVICE } from './support.ts';

const READ_WRITE = 3;
const SHARED = 1;
const PRIVATE_ANONYMOUS_UNRESERVED = 0x4022;
const DONT_FORK = 10;
const HUGE_PAGE = 2 * MIB;
const LARGEST_HOST_PAGE = 16 * PAGE_SIZE;
const ARM_DEFAULT_ADDRESS_BITS = 40;
const { EINTR } = constants.errno;

function roundUp(value: number, step: number): number {
  return Math.ceil(value / step) * step;
}

/** Which of KVM's descriptors takes a request. */
type Level = 'system' | 'machine' | 'cpu';

/** A KVM machine with one CPU: its descriptors and mappings, and nothing of what runs in it. */
export class VirtualMachine {
  /** `struct kvm_run`, which tells why the CPU stopped. */
  readonly exit: DataView;
  readonly #calls = kvmCalls();
  readonly #fds: Readonly<Record<Level, number>>;
  readonly #releases: (() => void)[] = [];
  #slotCount = 0;
  #midInstruction = false;

  constructor(architecture: Architecture) {
    try {
      const system = openSync(KVM_DEVICE, 'r+');
      this.#releases.push(() => closeSync(system));
      if (!this.#request(system, 'CHECK_EXTENSION', Capability.IMMEDIATE_EXIT)) {
        throw new TenderError('ENGINE_UNAVAILABLE', 'it needs Linux 4.11 or later');
      }
      // Some Arm CPUs have fewer address bits than KVM's default, and the type must then say so.
      const bits =
        architecture === 'aarch64' ? this.#request(system, 'CHECK_EXTENSION', Capability.ARM_VM_IPA_SIZE) : 0;
      const machine = this.#own(this.#request(system, 'CREATE_VM', Math.min(bits, ARM_DEFAULT_ADDRESS_BITS)));
      const cpu = this.#own(this.#request(machine, 'CREATE_VCPU', 0));
      this.#fds = { system, machine, cpu };
      const size = this.#request(system, 'GET_VCPU_MMAP_SIZE', 0);
      this.exit = new DataView(linux().view(this.#map(size, SHARED, cpu), size));
    } catch (error) {
      this.close();
      throw error;
    }
  }

  control(request: Request, argument: number | ArrayBufferView = 0, on: Level = 'cpu'): number {
    return this.#request(this.#fds[on], request, argument);
  }

  /** Zeroed memory at a physical address of the guest, committed only when touched. */
  addMemory(address: number, size: number): { buffer: ArrayBuffer; hostAddress: number } {
    const slotSize = roundUp(size, LARGEST_HOST_PAGE);
    // Huge pages can back the guest only if both of its addresses are aligned alike.
    const hostAddress = roundUp(this.#map(slotSize + HUGE_PAGE, PRIVATE_ANONYMOUS_UNRESERVED, -1), HUGE_PAGE);
    const slot = argumentFor('SET_USER_MEMORY_REGION');
    slot.setUint32(0, this.#slotCount++, true);
    for (const [index, value] of [address, slotSize, hostAddress].entries())
      slot.setBigUint64(8 + 8 * index, BigInt(value), true);
    this.control('SET_USER_MEMORY_REGION', slot, 'machine');
    return { buffer: linux().view(hostAddress, size), hostAddress };
  }

  /** Runs the CPU until `exit` has something to tell, or else returns false because a signal came. */
  enter(): boolean {
    this.#midInstruction = this.#calls.ioctlWithNumber(this.#fds.cpu, REQUESTS.RUN, 0) === 0;
    if (this.#midInstruction) return true;
    const errno = linux().errno();
    // EAGAIN is no signal: since Linux 6.14 the first entry starts a thread, which a limit on processes can refuse.
    if (errno === EINTR) return false;
    throw new SystemCallError('KVM_RUN', errno);
  }

  /** KVM completes an instruction that left the guest only on the next entry, so registers must wait for this. */
  finishInstruction(): void {
    if (!this.#midInstruction) return;
    this.exit.setUint8(RUN.immediateExit, 1);
    this.enter();
    this.exit.setUint8(RUN.immediateExit, 0);
  }

  close(): void {
    // The machine goes before its memory, or KVM would be told of every page that is unmapped.
    for (const release of this.#releases.splice(0)) release();
  }

  #request(fd: number, request: Request, argument: number | ArrayBufferView): number {
    for (;;) {
      const result =
        typeof argument === 'number'
          ? this.#calls.ioctlWithNumber(fd, REQUESTS[request], argument)
          : this.#calls.ioctlWithBuffer(fd, REQUESTS[request], argument);
      // Any signal makes the creation of a machine give up.
      if (result !== -1 || linux().errno() !== EINTR) return checked(`KVM_${request}`, result);
    }
  }

  #own(fd: number): number {
    this.#releases.push(() => linux().close(fd));
    return fd;
  }

  #map(size: number, flags: number, fd: number): number {
    const address = checked('mmap', linux().mmap(0, size, READ_WRITE, flags, fd, 0));
    this.#releases.push(() => linux().munmap(address, size));
    // Starting a program forks, which would copy the page tables and make the guest fault on every page again.
    this.#calls.madvise(address, size, DONT_FORK);
    return address;
  }
}
