import { PAGE_SIZE } from '../../../abi/architecture.ts';
import { type Bus, type EngineConfig, type Stop, YIELD } from '../../../src/cpu/engine.ts';
import type { GuestMemory } from '../../../src/memory/memory.ts';
import { hex } from '../../../src/text.ts';
import { argumentFor, Exit, RUN } from '../api.ts';
import { installSupervisor, type KvmCpu, SUPERVISOR_BASE, unexpectedExit } from '../cpu.ts';
import type { VirtualMachine } from '../virtual-machine.ts';
import { emulateArmPrivileged } from './privileged.ts';
import { ArmRegisters, EL1H, MODE_BITS, Real } from './registers.ts';

/** No memory lies here. The supervisor's stack pointer does, so a store leaves the guest and costs it no register. */
const DOORBELL = SUPERVISOR_BASE - PAGE_SIZE;
/** `str xzr, [sp]` */
const RING_DOORBELL = 0xf900_03ff;
/** `mrs x0, cntfrq_el0` */
const READ_COUNTER_HZ = 0xd53b_e000;
const ALL_MASKED = 0x3c0n;

const SYSTEM_STATE = [
  [Real.vbar, BigInt(SUPERVISOR_BASE)],
  [Real.sp, BigInt(DOORBELL)],
  // Floating point is on, and EL0 may read the counters.
  [Real.cpacr, 3n << 20n],
  [Real.cntkctl, 3n],
  // Cacheable memory, 48-bit addresses and 4 KiB pages, through TTBR0 alone.
  [Real.mair, 0xffn],
  [Real.tcr, 0x2_0080_3510n],
  // The MMU and the caches are on. EL0 may mask interrupts and maintain caches, but `wfi` traps.
  [Real.sctlr, 0x34d4_da05n],
] as const;

const ExceptionClass = {
  ...{ UNKNOWN: 0, WAIT: 1, SUPERVISOR_CALL: 0x15, SYSTEM_INSTRUCTION: 0x18, SVE: 0x19, SME: 0x1d },
  ...{ INSTRUCTION_ABORT: 0x20, PC_ALIGNMENT: 0x22, DATA_ABORT: 0x24, BRK: 0x3c },
} as const;
const FAULT_STATUS = 0x3f;
const MISALIGNED = 0x21;
const WAS_WRITE = 0x40;
const DEBUG_BY_SINGLE_STEP = 3;

export class ArmCpu implements KvmCpu {
  readonly registers: ArmRegisters;
  readonly counterHz: number;
  readonly #machine: VirtualMachine;
  readonly #memory: GuestMemory;
  readonly #bus: Bus;

  constructor(machine: VirtualMachine, config: EngineConfig, memory: GuestMemory) {
    this.#machine = machine;
    this.#memory = memory;
    this.#bus = config.bus;
    const target = argumentFor('ARM_PREFERRED_TARGET');
    machine.control('ARM_PREFERRED_TARGET', target, 'machine');
    machine.control('ARM_VCPU_INIT', target);
    this.registers = new ArmRegisters(machine);

    // The page is the vector table. Its first entry, which nothing can reach, runs once below.
    const code = new Uint32Array(PAGE_SIZE / 4).fill(RING_DOORBELL).fill(READ_COUNTER_HZ, 0, 1);
    const { pageTables } = installSupervisor(machine, config, new Uint8Array(code.buffer), [
      { ...config.deviceWindow, writable: true, executable: false, unprivileged: true },
      { start: DOORBELL, end: SUPERVISOR_BASE, writable: true, executable: false },
      { start: SUPERVISOR_BASE, end: SUPERVISOR_BASE + PAGE_SIZE, writable: false, executable: true },
    ]);
    this.registers.setReal(Real.ttbr0, pageTables);
    for (const [id, value] of SYSTEM_STATE) this.registers.setReal(id, value);
    this.counterHz = this.#askCounterHz();
    this.registers.set('pstate', ALL_MASKED);
  }

  advance(): Stop | undefined {
    if (this.#machine.enter()) return this.#serveExit();
    // A signal may come between an exception and the doorbell.
    return this.#inSupervisor() ? this.#serveException() : YIELD;
  }

  step(): Stop | undefined {
    this.#setDebugControl(DEBUG_BY_SINGLE_STEP);
    while (!this.#machine.enter());
    const stop = this.#serveExit();
    this.#setDebugControl(0);
    return stop;
  }

  /** KVM offers no request for it, so the CPU reads it. */
  #askCounterHz(): number {
    this.registers.setReal(Real.pstate, ALL_MASKED | EL1H);
    this.registers.setReal(Real.pc, BigInt(SUPERVISOR_BASE));
    while (!this.#machine.enter());
    const hz = Number(this.registers.get('x0'));
    this.registers.set('x0', 0n);
    return hz;
  }

  #setDebugControl(control: number): void {
    const debug = argumentFor('SET_GUEST_DEBUG');
    debug.setUint32(0, control, true);
    this.#machine.finishInstruction();
    this.#machine.control('SET_GUEST_DEBUG', debug);
  }

  #inSupervisor(): boolean {
    return (this.registers.getReal(Real.pstate) & MODE_BITS) === EL1H;
  }

  #serveExit(): Stop | undefined {
    const { exit } = this.#machine;
    const reason = exit.getUint32(RUN.reason, true);
    if (reason === Exit.DEBUG) return this.#inSupervisor() ? this.#serveException() : undefined;
    if (reason !== Exit.MMIO) return unexpectedExit(this.#machine);
    const address = exit.getUint32(RUN.mmio.address, true) + exit.getUint32(RUN.mmio.address + 4, true) * 2 ** 32;
    if (address === DOORBELL) return this.#serveException();
    if (!exit.getUint8(RUN.mmio.isWrite)) {
      this.registers.undoLoad();
      return { kind: 'trap', trap: { cause: 'memory', access: 'read', address: BigInt(address) } };
    }
    const size = exit.getUint32(RUN.mmio.size, true);
    const data = exit.getUint32(RUN.mmio.data, true);
    return this.#bus.writeDevice(address, size, size >= 4 ? data : data & ((1 << (8 * size)) - 1)) ? undefined : YIELD;
  }

  /** Puts the CPU back where the guest was, and deals with the exception. */
  #serveException(): Stop | undefined {
    const { registers } = this;
    const pc = registers.getReal(Real.elr);
    const syndrome = Number(BigInt.asUintN(32, registers.getReal(Real.esr)));
    registers.set('pc', pc);
    registers.set('pstate', registers.getReal(Real.spsr));
    switch (syndrome >>> 26) {
      case ExceptionClass.UNKNOWN:
      case ExceptionClass.SYSTEM_INSTRUCTION:
      case ExceptionClass.SVE:
      case ExceptionClass.SME:
        return emulateArmPrivileged(this.#memory, registers);
      case ExceptionClass.WAIT:
        registers.set('pc', pc + 4n);
        return { kind: 'halt' };
      case ExceptionClass.SUPERVISOR_CALL:
        registers.set('pc', pc - 4n);
        return { kind: 'trap', trap: { cause: 'illegal' } };
      case ExceptionClass.BRK:
        return { kind: 'trap', trap: { cause: 'breakpoint' } };
      case ExceptionClass.INSTRUCTION_ABORT:
        return { kind: 'trap', trap: { cause: 'memory', access: 'execute', address: pc } };
      case ExceptionClass.PC_ALIGNMENT:
        return { kind: 'trap', trap: { cause: 'alignment', access: 'execute', address: pc } };
      case ExceptionClass.DATA_ABORT: {
        const cause = (syndrome & FAULT_STATUS) === MISALIGNED ? 'alignment' : 'memory';
        const access = syndrome & WAS_WRITE ? 'write' : 'read';
        return { kind: 'trap', trap: { cause, access, address: registers.getReal(Real.far) } };
      }
      default:
        return { kind: 'failure', reason: `the guest raised an unexpected exception, with syndrome ${hex(syndrome)}` };
    }
  }
}
