import {
  ARCH_SET_FS,
  CLOCK_MONOTONIC,
  CLOCK_REALTIME,
  CONSOLE_FD,
  DEVICE_FD_BASE,
  EPOLL_FD,
  EPOLLIN,
  Errno,
  SYSTEM_CALLS,
  type SystemCallAbi,
  type SystemCallName,
  TIMER_ABSOLUTE,
  TIMER_EVENT,
  TIMER_FD,
} from '../../abi/spt.ts';
import { Signal, Status } from '../../abi/statuses.ts';
import { type NumberRegister, numberRegister } from '../../src/cpu/registers.ts';
import { awaitFrames, endingOf, writeConsole, writeFrame } from '../../src/machine/calls.ts';
import type { TenderState } from '../../src/machine/saved-state.ts';
import type { Services } from '../../src/machine/tender.ts';
import { type Access, allows, type GuestMemory } from '../../src/memory/memory.ts';
import { hex } from '../../src/text.ts';

const NANOSECONDS = 1_000_000_000n;
/** Linux refuses a thread pointer outside user space. */
const USER_SPACE_END = 2 ** 47 - 4096;
const ERRNO_NAMES = new Map<number, string>(Object.entries(Errno).map(([name, number]) => [-number, `-1 ${name}`]));

/** A result, `forbidden`, or nothing if the call gives its result later or never. */
type Answer = number | 'forbidden' | undefined;

/** The system calls that Solo5's seccomp filter allows, answered as Linux would. */
export class SystemCalls {
  readonly #services: Services;
  readonly #memory: GuestMemory;
  readonly #abi: SystemCallAbi;
  readonly #number: NumberRegister;
  readonly #arguments: readonly NumberRegister[];
  readonly #result: NumberRegister;
  #deadline: bigint | undefined;
  /** The wait that the guest is asleep in, whose arguments are still in its registers. */
  #polling: { readonly timeout: bigint | undefined } | undefined;

  constructor(services: Services) {
    this.#services = services;
    this.#memory = services.engine.memory;
    this.#abi = SYSTEM_CALLS[services.image.architecture];
    const { registers } = services.engine;
    this.#number = numberRegister(registers, this.#abi.numberRegister);
    this.#arguments = this.#abi.argumentRegisters.map((name) => numberRegister(registers, name));
    this.#result = numberRegister(registers, this.#abi.resultRegister);
  }

  answer(): void {
    const number = this.#number.get();
    const name = this.#abi.names[number];
    const answer = name ? this.#dispatch(name) : 'forbidden';
    if (answer === 'forbidden') {
      const call = name ?? `number ${number}`;
      const shown = this.#exactArguments().map(hex).join(', ');
      this.#services.tracer?.record(name ?? `syscall_${number}`, undefined, shown, 'forbidden');
      this.#services.end({
        kind: 'fault',
        status: Status.SIGNAL_BASE + Signal.SYS,
        message: `the guest made a forbidden system call: ${call} (${shown})`,
      });
    } else if (name && answer !== undefined) {
      this.#finish(name, answer);
    }
  }

  save(): TenderState {
    return { timer: this.#deadline, polling: this.#polling && 1n, pollDeadline: this.#polling?.timeout };
  }

  restore({ timer, polling, pollDeadline }: TenderState): void {
    this.#deadline = timer;
    this.#polling = polling ? { timeout: pollDeadline } : undefined;
    if (polling) this.answer();
  }

  #exactArguments(): bigint[] {
    return this.#abi.argumentRegisters.map((name) => this.#services.engine.registers.get(name));
  }

  #intArgument(index: number): number {
    return Number(BigInt.asIntN(32, this.#services.engine.registers.get(this.#abi.argumentRegisters[index])));
  }

  #finish(name: SystemCallName, result: number): void {
    // On aarch64 the result replaces the first argument.
    this.#services.tracer?.record(name, ...this.#describe(name), ERRNO_NAMES.get(result) ?? `${result}`);
    this.#result.set(result);
  }

  /** The device and the arguments, for a trace. */
  #describe(name: SystemCallName): [string | undefined, string] {
    const [first, second, length, offset] = this.#exactArguments();
    const device = this.#services.devices.manifest[Number(first) - DEVICE_FD_BASE - 1]?.name ?? 'console';
    if (name === 'read' || name === 'write') return [device, `length=${length}`];
    if (name === 'pread64' || name === 'pwrite64') return [device, `offset=${offset}, length=${length}`];
    if (name === 'clock_gettime')
      return [undefined, Number(first) === CLOCK_REALTIME ? 'CLOCK_REALTIME' : 'CLOCK_MONOTONIC'];
    if (name === 'timerfd_settime') return [undefined, `deadline=${this.#deadline}ns`];
    return [undefined, name === 'arch_prctl' ? `ARCH_SET_FS, ${hex(second)}` : ''];
  }

  #dispatch(name: SystemCallName): Answer {
    const args = this.#arguments;
    const first = args[0].get();
    const second = args[1].get();
    const third = args[2].get();
    const fourth = args[3].get();
    switch (name) {
      case 'read':
        return this.#read(first, second, third);
      case 'write':
        return this.#write(first, second, third);
      case 'pread64':
        return this.#block('read', first, second, third, fourth);
      case 'pwrite64':
        return this.#block('write', first, second, third, fourth);
      case 'clock_gettime':
        return this.#getTime(first, second);
      case 'timerfd_settime':
        return first === TIMER_FD ? this.#setTimer(second, third) : 'forbidden';
      case 'epoll_pwait':
        return first === EPOLL_FD ? this.#poll(second, this.#intArgument(2), this.#intArgument(3)) : 'forbidden';
      case 'arch_prctl':
        return first === ARCH_SET_FS ? this.#setThreadPointer(second) : 'forbidden';
      case 'exit_group':
        return this.#exit(this.#intArgument(0));
    }
  }

  /** Linux answers a bad address with EFAULT, and lets the caller go on. */
  #buffer(address: number, length: number, access: Access): Uint8Array | undefined {
    return length === 0 || allows(this.#memory.layout, address, length, access)
      ? this.#memory.span(address, length, access)
      : undefined;
  }

  #read(fd: number, address: number, length: number): Answer {
    const device = this.#services.devices.nets.get(fd - DEVICE_FD_BASE);
    if (!device) return 'forbidden';
    const buffer = this.#buffer(address, length, 'write');
    return buffer ? device.read(buffer) || -Errno.EAGAIN : -Errno.EFAULT;
  }

  #write(fd: number, address: number, length: number): Answer {
    const device = this.#services.devices.nets.get(fd - DEVICE_FD_BASE);
    if (!device && fd !== CONSOLE_FD) return 'forbidden';
    const bytes = this.#buffer(address, length, 'read');
    if (!bytes) return -Errno.EFAULT;
    if (device) writeFrame(this.#services, device, bytes);
    else writeConsole(this.#services, bytes);
    return length;
  }

  #block(direction: 'read' | 'write', fd: number, address: number, length: number, offset: number): Answer {
    const device = this.#services.devices.blocks.get(fd - DEVICE_FD_BASE);
    if (!device || length !== device.settings.sectorSize || !device.holds(offset, length)) return 'forbidden';
    const bytes = this.#buffer(address, length, direction === 'read' ? 'write' : 'read');
    if (!bytes) return -Errno.EFAULT;
    return device.transfer(direction, offset, bytes) === 'done' ? length : -Errno.EIO;
  }

  #getTime(id: number, address: number): Answer {
    if (id !== CLOCK_MONOTONIC && id !== CLOCK_REALTIME) return 'forbidden';
    if (!this.#buffer(address, 16, 'write')) return -Errno.EFAULT;
    const { clock } = this.#services.devices;
    const now = id === CLOCK_REALTIME ? clock.wall() : clock.monotonic();
    this.#memory.writeU64(address, now / NANOSECONDS);
    this.#memory.writeU64(address + 8, now % NANOSECONDS);
    return 0;
  }

  /** Linux takes a deadline of zero as "never", which hangs images from before Solo5 0.9. Here it is in the past. */
  #setTimer(flags: number, address: number): Answer {
    if (flags !== TIMER_ABSOLUTE) return 'forbidden';
    if (!this.#buffer(address, 32, 'read')) return -Errno.EFAULT;
    const nanoseconds = this.#memory.readU64(address + 24);
    if (nanoseconds >= NANOSECONDS) return -Errno.EINVAL;
    this.#deadline = this.#memory.readU64(address + 16) * NANOSECONDS + nanoseconds;
    return 0;
  }

  #poll(address: number, room: number, timeoutMs: number): Answer {
    const size = this.#abi.epollEventSize;
    if (room <= 0) return -Errno.EINVAL;
    if (!this.#buffer(address, room * size, 'write')) return -Errno.EFAULT;
    const timer = this.#deadline;
    const timeout =
      timeoutMs < 0
        ? undefined
        : (this.#polling?.timeout ?? this.#services.devices.clock.monotonic() + BigInt(timeoutMs) * 1_000_000n);
    this.#polling = { timeout };
    const timerIsFirst = timer !== undefined && (timeout === undefined || timer <= timeout);
    awaitFrames(this.#services, timerIsFirst ? timer : timeout, (handles, expired) => {
      this.#polling = undefined;
      const events = (expired && timerIsFirst ? [...handles, TIMER_EVENT] : handles).slice(0, room);
      for (const [index, data] of events.entries()) {
        this.#memory.writeI32(address + index * size, EPOLLIN);
        this.#memory.writeU64(address + (index + 1) * size - 8, BigInt(data));
      }
      this.#finish('epoll_pwait', events.length);
    });
    return undefined;
  }

  #setThreadPointer(address: number): Answer {
    if (address >= USER_SPACE_END) return -Errno.EPERM;
    this.#services.engine.registers.set('fs_base', BigInt(address));
    return 0;
  }

  #exit(status: number): Answer {
    this.#services.tracer?.record('exit_group', undefined, `status=${status}`, '?');
    this.#services.end(endingOf(status));
    return undefined;
  }
}
