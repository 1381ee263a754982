import { constants } from 'node:os';
import { type EngineConfig, type Stop, YIELD } from '../../../src/cpu/engine.ts';
import { unsupportedInstruction } from '../../../src/cpu/unsupported.ts';
import type { GuestMemory } from '../../../src/memory/memory.ts';
import type { Child } from '../child.ts';
import { NativeCpu, trap } from '../native-cpu.ts';
import { ArmRegisters } from './registers.ts';

const { SIGBUS, SIGSEGV, SIGSYS, SIGTRAP } = constants.signals;

const ExceptionClass = { INSTRUCTION_ABORT: 0x20, PC_ALIGNMENT: 0x22 } as const;
const WRITE_NOT_READ = 0x40;

/** The bits that tell a kind of instruction, and their value. */
type Encoding = readonly [mask: number, value: number];

/** One register, with no write-back, which is all that KVM can pass to a device too: `str`, `stur` and `stlr`. */
const PLAIN_STORES: readonly Encoding[] = [
  [0x3fc0_0000, 0x3900_0000],
  [0x3fe0_0c00, 0x3800_0000],
  [0x3fe0_0c00, 0x3820_0800],
  [0x3fff_fc00, 0x089f_fc00],
];
const SYSTEM: Encoding = [0xffc0_0000, 0xd500_0000];
const DAIF_SET_OR_CLEAR: Encoding = [0xffff_f0df, 0xd503_40df];
const ERET = 0xd69f_03e0;
const IS_MRS = 0x20_0000;
const IS_DAIF_CLEAR = 0x20;
const DAIF = 0x3c0n;
/** By bits 20 to 5 of `mrs` and `msr`. */
const SYSTEM_REGISTERS = new Map([
  [0xc200, 'spsr_el1'],
  [0xc201, 'elr_el1'],
  [0xc290, 'esr_el1'],
  [0xc300, 'far_el1'],
  [0xc600, 'vbar_el1'],
  [0xda11, 'daif'],
]);
const ZERO_REGISTER = 31;

const matches = (instruction: number, [mask, value]: Encoding): boolean => (instruction & mask) >>> 0 === value;

export class ArmCpu extends NativeCpu {
  readonly registers: ArmRegisters;

  constructor(config: EngineConfig, child: Child, memory: GuestMemory) {
    super(config, child, memory);
    this.registers = new ArmRegisters(child.mailbox, config.mode);
  }

  protected fault(signal: number): Stop | undefined {
    if (signal === SIGTRAP) return trap({ cause: 'breakpoint' });
    if (signal === SIGSEGV || signal === SIGBUS) return this.#abort(signal === SIGBUS ? 'alignment' : 'memory');
    return this.config.mode === 'kernel' ? this.#privileged() : trap({ cause: 'illegal' });
  }

  protected stepBack(signal: number): void {
    if (signal === SIGSYS) this.#advance(-4n);
  }

  #advance(bytes: bigint): void {
    this.registers.set('pc', this.registers.get('pc') + bytes);
  }

  #instructionBytes(): Uint8Array {
    const pc = Number(this.registers.get('pc'));
    return this.memory.bytes.subarray(pc, pc + 4);
  }

  #instruction(): number {
    return this.#instructionBytes().reduceRight((word, byte) => word * 256 + byte, 0);
  }

  #source(instruction: number): bigint {
    return (instruction & 31) === ZERO_REGISTER ? 0n : this.registers.get(`x${instruction & 31}`);
  }

  #abort(cause: 'alignment' | 'memory'): Stop | undefined {
    const { mode, deviceWindow, bus } = this.config;
    const syndrome = this.registers.syndrome();
    const isFetch =
      syndrome >>> 26 === ExceptionClass.INSTRUCTION_ABORT || syndrome >>> 26 === ExceptionClass.PC_ALIGNMENT;
    const access = isFetch ? 'execute' : syndrome & WRITE_NOT_READ ? 'write' : 'read';
    const address = this.faultAddress();
    const instruction = this.#instruction();
    const atDevice =
      mode === 'kernel' && access === 'write' && address >= deviceWindow.start && address < deviceWindow.end;
    if (!atDevice || !PLAIN_STORES.some((store) => matches(instruction, store)))
      return trap({ cause, access, address });
    const size = 1 << (instruction >>> 30);
    const goOn = bus.writeDevice(
      Number(address),
      size,
      Number(BigInt.asUintN(Math.min(size * 8, 32), this.#source(instruction))),
    );
    this.#advance(4n);
    return goOn ? undefined : YIELD;
  }

  /** Carries out an instruction that needs EL1. */
  #privileged(): Stop | undefined {
    const { registers } = this;
    const instruction = this.#instruction();
    if (instruction === ERET) {
      registers.set('pc', registers.get('elr_el1'));
      registers.set('pstate', registers.get('spsr_el1'));
      return undefined;
    }
    if (!matches(instruction, SYSTEM)) return trap({ cause: 'illegal' });
    const name = SYSTEM_REGISTERS.get((instruction >> 5) & 0xffff);
    const state = registers.get('pstate');
    if (matches(instruction, DAIF_SET_OR_CLEAR)) {
      const masks = BigInt(instruction >> 2) & DAIF;
      registers.set('pstate', instruction & IS_DAIF_CLEAR ? state & ~masks : state | masks);
    } else if (name === undefined) {
      return unsupportedInstruction(this.#instructionBytes());
    } else if (instruction & IS_MRS) {
      const value = name === 'daif' ? state & DAIF : registers.get(name);
      if ((instruction & 31) !== ZERO_REGISTER) registers.set(`x${instruction & 31}`, value);
    } else if (name === 'daif') {
      registers.set('pstate', (state & ~DAIF) | (this.#source(instruction) & DAIF));
    } else {
      registers.set(name, this.#source(instruction));
    }
    this.#advance(4n);
    return undefined;
  }
}
