/** A general register. Sizes are in bytes throughout. */
export interface RegisterOperand {
  readonly kind: 'register';
  readonly size: number;
  /** 0 is rax and 15 is r15. */
  readonly index: number;
  /** ah, ch, dh or bh: bits 8 to 15 of register `index`. */
  readonly highByte: boolean;
}

/** The `base` or `index` of an address that has none. */
export const NO_REGISTER = -1;

export interface MemoryOperand {
  readonly kind: 'memory';
  /** The bytes accessed, or 0 if only the address matters. */
  readonly size: number;
  readonly base: number;
  readonly index: number;
  /** The index is shifted left by this: 0 to 3. */
  readonly shift: number;
  /** Signed. An address relative to rip is already absolute here. Rounded beyond 2^53, where nothing is mapped. */
  readonly displacement: number;
  /** The other segments have no effect in long mode. */
  readonly segment: 'fs' | 'gs' | undefined;
  /** 8, or 4 if the sum is cut to 32 bits before the segment's base is added. */
  readonly addressSize: number;
}

/** Extended to 64 bits as the instruction prescribes, and split into two signed halves because BigInt is slow. */
export interface ImmediateOperand {
  readonly kind: 'immediate';
  readonly size: number;
  readonly value: number;
  readonly high: number;
}

/** Where a direct jump or call goes. It may be negative or beyond memory. */
export interface TargetOperand {
  readonly kind: 'target';
  readonly size: 8;
  readonly address: number;
}

/** A register of another file. `st` counts from the top of the x87 stack; segments are es, cs, ss, ds, fs, gs. */
export interface SpecialOperand {
  readonly kind: 'xmm' | 'mmx' | 'st' | 'segment' | 'control' | 'debug';
  readonly size: number;
  readonly index: number;
}

export type Operand = RegisterOperand | MemoryOperand | ImmediateOperand | TargetOperand | SpecialOperand;

export interface Instruction {
  /**
   * As in the opcode tables. Bytes that are no instruction give `invalid` (#UD), `overlong` (more than 15 bytes: #GP)
   * or `truncated` (they run past the end of the code, which is at `next`).
   */
  readonly mnemonic: string;
  readonly address: number;
  /** The address of the following instruction. */
  readonly next: number;
  /** The destination comes first. */
  readonly operands: readonly Operand[];
  /** 1, 2, 4 or 8: the width of an integer operation, of a string's element, or of a push or pop. */
  readonly size: number;
  /** Of `jcc`, `setcc` and `cmovcc`: o no b ae e ne be a s ns p np l ge le g. */
  readonly condition: number;
  /** Only ever set where it is legal. */
  readonly lock: boolean;
  /** `rep` is also `repe`. It means something only to string instructions. */
  readonly repeat: 'rep' | 'repne' | undefined;
  /** For addresses and counts that no operand spells out: those of strings, `xlat`, `loop` and `maskmovdqu`. */
  readonly segment: 'fs' | 'gs' | undefined;
  readonly addressSize: number;
}

/** For an operand that its opcode's row allows to be of one kind only. */
export function memoryOperand(operand: Operand): MemoryOperand {
  return operand.kind === 'memory' ? operand : unexpected(operand);
}

export function registerNumber(operand: Operand): number {
  return operand.kind === 'register' ? operand.index : unexpected(operand);
}

export function immediateValue(operand: Operand): number {
  return operand.kind === 'immediate' ? operand.value : unexpected(operand);
}

function unexpected({ kind }: Operand): never {
  throw new TypeError(`an opcode table allows an operand of kind ${kind} that the instruction cannot take`);
}
