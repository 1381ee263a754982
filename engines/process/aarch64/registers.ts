import type { EngineConfig } from '../../../src/cpu/engine.ts';
import type { Registers } from '../../../src/cpu/registers.ts';
import { type Mailbox, THREAD_POINTER } from '../mailbox.ts';

// Offsets in Linux's `ucontext_t`. Records follow the registers: first the vectors', then after a fault the syndrome's.
const X0 = 184;
const VECTOR_RECORD = 464;
const SYNDROME_RECORD = VECTOR_RECORD + 528;
const CONTEXT_SIZE = SYNDROME_RECORD + 16;

const SAVED = [...Array.from({ length: 31 }, (_, index) => `x${index}`), 'sp', 'pc', 'pstate'];
/** Offset and size. */
const FIELDS = new Map<string, readonly [number, number]>([
  ...SAVED.map((name, index) => [name, [X0 + index * 8, 8]] as const),
  ['fpsr', [VECTOR_RECORD + 8, 4]],
  ['fpcr', [VECTOR_RECORD + 12, 4]],
  ...Array.from({ length: 32 }, (_, index) => [`v${index}`, [VECTOR_RECORD + 16 + index * 16, 16]] as const),
]);

const CONDITION_FLAGS = 0xf000_0000n;
/** The interrupt masks and the exception level. */
const SYSTEM_STATE = 0x3cfn;
const EL1H_ALL_MASKED = 0x3c5n;

/** The registers of a held child, read and written in its signal frame. What EL0 cannot hold is kept here. */
export class ArmRegisters implements Registers {
  readonly #mailbox: Mailbox;
  readonly #emulated = new Map<string, bigint>();
  #systemState = 0n;

  constructor(mailbox: Mailbox, mode: EngineConfig['mode']) {
    this.#mailbox = mailbox;
    for (const name of SAVED) this.set(name, 0n);
    if (mode === 'kernel') this.#systemState = EL1H_ALL_MASKED;
  }

  get(name: string): bigint {
    const field = this.#locate(name);
    const value = field ? this.#mailbox.readUnsigned(...field) : (this.#emulated.get(name) ?? 0n);
    return name === 'pstate' ? (value & CONDITION_FLAGS) | this.#systemState : value;
  }

  set(name: string, value: bigint): void {
    const field = this.#locate(name);
    if (name === 'pstate') this.#systemState = value & SYSTEM_STATE;
    if (field) this.#mailbox.writeUnsigned(...field, name === 'pstate' ? value & CONDITION_FLAGS : value);
    else this.#emulated.set(name, value);
  }

  /** The ESR of the abort that raised the current signal. */
  syndrome(): number {
    return this.#mailbox.view.getUint32(this.#mailbox.signalContext(CONTEXT_SIZE) + SYNDROME_RECORD + 8, true);
  }

  #locate(name: string): [offset: number, size: number] | undefined {
    if (name === 'tpidr_el0') return [THREAD_POINTER, 8];
    const field = FIELDS.get(name);
    return field && [this.#mailbox.signalContext(CONTEXT_SIZE) + field[0], field[1]];
  }
}
