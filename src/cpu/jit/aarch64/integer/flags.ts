/* NZCV. Each flag is an expression that the core computes only if some instruction may read it. */
import type { Builder } from '../../front-end.ts';
import { type IntegerOperations, i32 } from '../../wasm/scalar.ts';
import { annotate, annotationOf, type Value } from '../../wasm/value.ts';
import type { Instruction } from '../instruction.ts';
import { FLAGS } from '../state.ts';

export interface Flags extends Readonly<Record<keyof typeof FLAGS, Value>> {
  /** The conditions `hi` and `gt` as one comparison, where they would otherwise combine two flags. */
  readonly higher?: () => Value;
  readonly greater?: () => Value;
}

export function setFlags(builder: Builder, flags: Flags): void {
  builder.set(FLAGS.negative, flags.negative);
  builder.set(FLAGS.zero, annotate(flags.zero, flags));
  builder.set(FLAGS.carry, flags.carry);
  builder.set(FLAGS.less, flags.less);
}

export function differenceFlags(int: IntegerOperations, a: Value, b: Value, difference: Value): Flags {
  return {
    negative: int.ltS(difference, 0),
    zero: int.eq(a, b),
    carry: int.geU(a, b),
    less: int.ltS(a, b),
    higher: () => int.gtU(a, b),
    greater: () => int.gtS(a, b),
  };
}

export function sumFlags(int: IntegerOperations, a: Value, b: Value, sum: Value, carry = int.ltU(sum, a)): Flags {
  // The true sum has the sign of like operands, and unlike ones cannot overflow.
  const less = int.ltS(int.or(int.and(a, b), int.and(int.xor(a, b), sum)), 0);
  return { negative: int.ltS(sum, 0), zero: int.eqz(sum), carry, less };
}

export function logicalFlags(int: IntegerOperations, result: Value): Flags {
  const negative = int.ltS(result, 0);
  return { negative, zero: int.eqz(result), carry: i32.const(0), less: negative };
}

/** Sets `flags` if the condition of a conditional comparison holds, and otherwise its immediate. */
export function setFlagsConditionally(builder: Builder, i: Instruction, holds: Value, flags: Flags): void {
  const either = (flag: Value, otherwise: boolean): Value =>
    otherwise ? i32.or(i32.eqz(holds), flag) : i32.and(holds, flag);
  setFlags(builder, {
    negative: either(flags.negative, i.bit(3)),
    zero: either(flags.zero, i.bit(2)),
    carry: either(flags.carry, i.bit(1)),
    less: either(flags.less, i.bit(3) !== i.bit(0)),
  });
}

/** `condition` counts the even condition codes: eq, cs, mi, vs, hi, ge, gt. */
function evaluate(builder: Builder, condition: number): Value {
  if (condition === 1) return builder.get(FLAGS.carry);
  if (condition === 2) return builder.get(FLAGS.negative);
  if (condition === 3) return i32.xor(builder.get(FLAGS.negative), builder.get(FLAGS.less));
  if (condition === 5) return i32.eqz(builder.get(FLAGS.less));
  const zero = builder.get(FLAGS.zero);
  if (condition === 0) return zero;
  const comparison = annotationOf(zero) as Flags | undefined;
  // Read even if the comparison stands in for it: code that is entered after that comparison will need it.
  const other = builder.get(condition === 4 ? FLAGS.carry : FLAGS.less);
  if (condition === 4) return comparison?.higher?.() ?? i32.gtU(other, zero);
  return comparison?.greater?.() ?? i32.eqz(i32.or(zero, other));
}

/** 1 if a four-bit condition code holds, and otherwise 0. */
export function conditionHolds(builder: Builder, code: number): Value {
  if (code >= 14) return i32.const(1);
  const even = evaluate(builder, code >> 1);
  return code & 1 ? i32.eqz(even) : even;
}

/** The flags in bits 31 to 28 of an i32. */
export function packFlags(builder: Builder): Value {
  const [n, z, c, v] = [2, 0, 1, 3].map((condition, index) => i32.shl(evaluate(builder, condition), 31 - index));
  return i32.or(i32.or(n, z), i32.or(c, v));
}

export function unpackFlags(packed: Value): Flags {
  const [negative, zero, carry, overflow] = [31, 30, 29, 28].map((bit) => i32.and(i32.shrU(packed, bit), 1));
  return { negative, zero, carry, less: i32.xor(negative, overflow) };
}
