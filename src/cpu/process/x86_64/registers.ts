import type { EngineConfig } from '../../engine.ts';
import { type Registers, X86_GENERAL_REGISTERS } from '../../registers.ts';
import { ENTRY_REGISTERS } from '../../x86_64/privileged.ts';
import type { Child } from '../child.ts';
import { helperAddress, SCRATCH } from '../mailbox.ts';
import { SEGMENT_BASES } from '../system-calls.ts';

const SAVED = 'r8 r9 r10 r11 r12 r13 r14 r15 rdi rsi rbp rbx rdx rax rcx rsp rip rflags'.split(' ');

/** Offsets in Linux's `ucontext_t`. */
export const CONTEXT = { rdx: 136, rax: 144, rip: 168, errorCode: 192, vector: 200, fxsave: 224, size: 232 } as const;
const SAVED_OFFSETS = new Map(SAVED.map((name, index) => [name, 40 + index * 8]));

const FXSAVE_SIZE = 512;
const FSTAT = 2;
const FTAG = 4;
const STACK = 32;
/** Offset and size in the `fxsave` area. */
const FXSAVE_FIELDS = new Map<string, readonly [number, number]>([
  ['fctrl', [0, 2]],
  ['fstat', [FSTAT, 2]],
  // Only the low half of `mxcsr` is defined, and Linux refuses a frame with more.
  ['mxcsr', [24, 2]],
  ...Array.from({ length: 8 }, (_, index) => [`st${index}`, [STACK + index * 16, 10]] as const),
  ...X86_GENERAL_REGISTERS.map((_, index) => [`xmm${index}`, [160 + index * 16, 16]] as const),
]);

const INTERRUPT_FLAG = 0x200n;
/** The CPU sets it in the frame of every fault. */
const RESUME_FLAG = 0x1_0000n;
const TAG = { valid: 0, zero: 1, special: 2, empty: 3 } as const;

function tagOf(value: bigint): number {
  const exponent = (value >> 64n) & 0x7fffn;
  if (exponent === 0n) return BigInt.asUintN(64, value) === 0n ? TAG.zero : TAG.special;
  return exponent === 0x7fffn || ((value >> 63n) & 1n) === 0n ? TAG.special : TAG.valid;
}

/** The registers of a held child, read and written in its signal frame. What ring 3 cannot hold is kept here. */
export class X86Registers implements Registers {
  private readonly child: Child;
  private readonly emulated = new Map<string, bigint>();
  private interruptFlag = 0n;

  constructor(child: Child, mode: EngineConfig['mode']) {
    this.child = child;
    for (const name of SAVED) this.set(name, 0n);
    for (const [name, value] of Object.entries(ENTRY_REGISTERS[mode])) this.set(name, value);
  }

  get(name: string): bigint {
    const saved = SAVED_OFFSETS.get(name);
    if (saved !== undefined) {
      const value = this.child.mailbox.view.getBigUint64(this.context() + saved, true);
      return name === 'rflags' ? (value & ~(INTERRUPT_FLAG | RESUME_FLAG)) | this.interruptFlag : value;
    }
    const field = FXSAVE_FIELDS.get(name);
    if (field) return this.readFxsave(...field);
    if (name === 'ftag') return this.tags();
    if (!(name in SEGMENT_BASES)) return this.emulated.get(name) ?? 0n;
    this.child.call([{ name: 'arch_prctl', arguments: [SEGMENT_BASES[name].get, helperAddress(SCRATCH)] }]);
    return this.child.mailbox.view.getBigUint64(SCRATCH, true);
  }

  set(name: string, value: bigint): void {
    const saved = SAVED_OFFSETS.get(name);
    const field = FXSAVE_FIELDS.get(name);
    // Linux takes from the frame only the flags that a process may set.
    if (name === 'rflags') this.interruptFlag = value & INTERRUPT_FLAG;
    if (saved !== undefined) this.child.mailbox.view.setBigUint64(this.context() + saved, value, true);
    else if (field) this.writeFxsave(...field, value);
    else if (name === 'ftag') this.setTags(Number(value));
    else if (name in SEGMENT_BASES)
      this.child.call([{ name: 'arch_prctl', arguments: [SEGMENT_BASES[name].set, value] }]);
    else this.emulated.set(name, value);
  }

  private context(): number {
    return this.child.mailbox.signalContext(CONTEXT.size);
  }

  private fxsave(): number {
    return this.child.mailbox.follow(this.context() + CONTEXT.fxsave, FXSAVE_SIZE);
  }

  private readFxsave(offset: number, size: number): bigint {
    return this.child.mailbox.readUnsigned(this.fxsave() + offset, size);
  }

  private writeFxsave(offset: number, size: number, value: bigint): void {
    this.child.mailbox.writeUnsigned(this.fxsave() + offset, size, value);
  }

  /** `fxsave` keeps only a bit a register, for "not empty". The rest follows from its value. */
  private tags(): bigint {
    const occupied = Number(this.readFxsave(FTAG, 1));
    const top = Number(this.readFxsave(FSTAT, 2) >> 11n);
    let tags = 0;
    for (let index = 0; index < 8; index++) {
      const value = this.readFxsave(STACK + ((index - top) & 7) * 16, 10);
      tags |= (occupied & (1 << index) ? tagOf(value) : TAG.empty) << (index * 2);
    }
    return BigInt(tags);
  }

  private setTags(tags: number): void {
    let occupied = 0;
    for (let index = 0; index < 8; index++) if (((tags >> (index * 2)) & 3) !== TAG.empty) occupied |= 1 << index;
    this.writeFxsave(FTAG, 1, BigInt(occupied));
  }
}
