import type { EngineConfig } from '../../../src/cpu/engine.ts';
import type { Registers } from '../../../src/cpu/registers.ts';
import { isFxsaveRegister, readFxsave, writeFxsave } from '../../../src/cpu/x86_64/fxsave.ts';
import { ENTRY_REGISTERS } from '../../../src/cpu/x86_64/privileged.ts';
import type { Child } from '../child.ts';
import { helperAddress, SCRATCH } from '../mailbox.ts';
import { SEGMENT_BASES } from '../system-calls.ts';

const SAVED = 'r8 r9 r10 r11 r12 r13 r14 r15 rdi rsi rbp rbx rdx rax rcx rsp rip rflags'.split(' ');

/** Offsets in Linux's `ucontext_t`. */
export const CONTEXT = { rdx: 136, rax: 144, rip: 168, errorCode: 192, vector: 200, fxsave: 224, size: 232 } as const;
const SAVED_OFFSETS = new Map(SAVED.map((name, index) => [name, 40 + index * 8]));

const FXSAVE_SIZE = 512;

const INTERRUPT_FLAG = 0x200n;
/** The CPU sets it in the frame of every fault. */
const RESUME_FLAG = 0x1_0000n;

/** The registers of a held child, read and written in its signal frame. What ring 3 cannot hold is kept here. */
export class X86Registers implements Registers {
  readonly #child: Child;
  readonly #emulated = new Map<string, bigint>();
  #interruptFlag = 0n;

  constructor(child: Child, mode: EngineConfig['mode']) {
    this.#child = child;
    for (const name of SAVED) this.set(name, 0n);
    for (const [name, value] of Object.entries(ENTRY_REGISTERS[mode])) this.set(name, value);
  }

  get(name: string): bigint {
    const saved = SAVED_OFFSETS.get(name);
    if (saved !== undefined) {
      const value = this.#child.mailbox.view.getBigUint64(this.#context() + saved, true);
      return name === 'rflags' ? (value & ~(INTERRUPT_FLAG | RESUME_FLAG)) | this.#interruptFlag : value;
    }
    if (isFxsaveRegister(name)) return readFxsave(this.#fxsave(), name);
    if (!(name in SEGMENT_BASES)) return this.#emulated.get(name) ?? 0n;
    this.#child.call([{ name: 'arch_prctl', arguments: [SEGMENT_BASES[name].get, helperAddress(SCRATCH)] }]);
    return this.#child.mailbox.view.getBigUint64(SCRATCH, true);
  }

  set(name: string, value: bigint): void {
    const saved = SAVED_OFFSETS.get(name);
    // Linux takes from the frame only the flags that a process may set.
    if (name === 'rflags') this.#interruptFlag = value & INTERRUPT_FLAG;
    if (saved !== undefined) this.#child.mailbox.view.setBigUint64(this.#context() + saved, value, true);
    else if (isFxsaveRegister(name)) writeFxsave(this.#fxsave(), name, value);
    else if (name in SEGMENT_BASES)
      this.#child.call([{ name: 'arch_prctl', arguments: [SEGMENT_BASES[name].set, value] }]);
    else this.#emulated.set(name, value);
  }

  #context(): number {
    return this.#child.mailbox.signalContext(CONTEXT.size);
  }

  #fxsave(): Uint8Array {
    const start = this.#child.mailbox.follow(this.#context() + CONTEXT.fxsave, FXSAVE_SIZE);
    return this.#child.mailbox.bytes.subarray(start, start + FXSAVE_SIZE);
  }
}
