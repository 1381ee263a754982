/* NZCV. Each flag is an expression that the core computes only if some instruction may read it. */
import type { Builder } from '../../front-end.ts';
import type { FlagSetter } from '../../state.ts';
import { type IntegerOperations, i32, i64 } from '../../wasm/scalar.ts';
import { annotate, type Value } from '../../wasm/value.ts';
import type { Instruction } from '../instruction.ts';
import { FLAGS, layout } from '../state.ts';

/** The even condition codes. Each odd one is the opposite of the one before. */
const CONDITIONS = ['eq', 'cs', 'mi', 'vs', 'hi', 'ge', 'gt'] as const;
type Condition = (typeof CONDITIONS)[number];

export interface Flags extends Readonly<Record<keyof typeof FLAGS, Value>> {
  /**
   * A condition as one comparison, for instructions that follow closely. It is spelled unlike any flag, because V8
   * joins a comparison to its branch only if nothing else uses it.
   */
  readonly shortcut?: (condition: Condition) => Value | undefined;
}

/** Noted on each flag that a condition reads first. */
class Origin {
  readonly shortcut: Flags['shortcut'];

  constructor({ shortcut }: Flags) {
    this.shortcut = shortcut;
  }
}

export function setFlags(builder: FlagSetter, flags: Flags): void {
  const origin = new Origin(flags);
  builder.set(FLAGS.negative, flags.negative);
  builder.set(FLAGS.zero, annotate(flags.zero, origin));
  builder.set(FLAGS.carry, annotate(flags.carry, origin));
  builder.set(FLAGS.less, annotate(flags.less, origin));
}

/** The rule as a recipe for each width. What it returns says that the flags just set follow the rule. */
export function summarizing(
  rule: (int: IntegerOperations, left: Value, right: Value) => Flags,
): (builder: Builder, left: Value, right?: Value) => void {
  const narrow = layout.flagRecipe((to, left, right) => setFlags(to, rule(i32, i32.wrapI64(left), i32.wrapI64(right))));
  const wide = layout.flagRecipe((to, left, right) => setFlags(to, rule(i64, left, right)));
  return (builder, left, right) => builder.summarizeFlags(left.type === 'i64' ? wide : narrow, left, right);
}

export function resultFlags(
  int: IntegerOperations,
  result: Value,
  carry: Value,
  less: Value,
  shortcut: Flags['shortcut'] = (condition) => (condition === 'eq' ? int.eqz(result) : undefined),
): Flags {
  return { negative: int.ltS(result, 0), zero: int.ltU(result, 1), carry, less, shortcut };
}

const COMPARISONS = { eq: 'eq', hi: 'gtU', ge: 'geS', gt: 'gtS' } as const;

export function differenceFlags(int: IntegerOperations, a: Value, b: Value, difference: Value): Flags {
  return resultFlags(int, difference, int.geU(a, b), int.ltS(a, b), (condition) => {
    if (condition === 'mi' || condition === 'vs') return undefined;
    return condition === 'cs' ? i32.eqz(int.ltU(a, b)) : int[COMPARISONS[condition]](a, b);
  });
}

export function sumFlags(int: IntegerOperations, a: Value, b: Value, sum: Value, carry = int.ltU(sum, a)): Flags {
  // The true sum has the sign of like operands, and unlike ones cannot overflow.
  return resultFlags(int, sum, carry, int.ltS(int.or(int.and(a, b), int.and(int.xor(a, b), sum)), 0));
}

export function logicalFlags(int: IntegerOperations, result: Value): Flags {
  return resultFlags(int, result, i32.const(0), int.ltS(result, 0));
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

/** The flags that each condition reads, and what it makes of them. */
const DEFINITIONS: Readonly<Record<Condition, [(keyof typeof FLAGS)[], (first: Value, second: Value) => Value]>> = {
  eq: [['zero'], (zero) => zero],
  cs: [['carry'], (carry) => carry],
  mi: [['negative'], (negative) => negative],
  vs: [['negative', 'less'], i32.xor],
  hi: [['carry', 'zero'], i32.gtU],
  ge: [['less'], i32.eqz],
  gt: [['zero', 'less'], (zero, less) => i32.eqz(i32.or(zero, less))],
};

function evaluate(builder: Builder, condition: Condition): Value {
  const [names, combine] = DEFINITIONS[condition];
  // They are read even if there is a shortcut: code that is entered after the comparison will need them.
  const flags = names.map((name) => builder.get(FLAGS[name]));
  const { note } = flags[0];
  return (note instanceof Origin ? note.shortcut?.(condition) : undefined) ?? combine(flags[0], flags[1]);
}

/** 1 if a four-bit condition code holds, and otherwise 0. */
export function conditionHolds(builder: Builder, code: number): Value {
  if (code >= 14) return i32.const(1);
  const even = evaluate(builder, CONDITIONS[code >> 1]);
  return code & 1 ? i32.eqz(even) : even;
}

/** The flags in bits 31 to 28 of an i32. */
export function packFlags(builder: Builder): Value {
  const [n, z, c, v] = (['mi', 'eq', 'cs', 'vs'] as const).map((condition, index) =>
    i32.shl(evaluate(builder, condition), 31 - index),
  );
  return i32.or(i32.or(n, z), i32.or(c, v));
}

export function unpackFlags(packed: Value): Flags {
  const [negative, zero, carry, overflow] = [31, 30, 29, 28].map((bit) => i32.and(i32.shrU(packed, bit), 1));
  return { negative, zero, carry, less: i32.xor(negative, overflow) };
}
