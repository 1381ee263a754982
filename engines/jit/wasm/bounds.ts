// What the way in which an integer was made says about its size.
import { annotate, type Value } from './value.ts';

/** From the bounds of the operands. A shift's count is its second operand, if that is a constant. */
type Rule = (first: () => number, second: () => number, count: number | undefined) => number;

const DEEPEST = 6;
const LARGEST_I32 = 0xffff_ffff;
const FIRST_COMPARISON = 0x45;
const LAST_COMPARISON = 0x66;
/** An arithmetic opcode of i64 is this much greater than that of i32. */
const WIDER = 0x12;

const sum: Rule = (first, second) => first() + second();

const ARITHMETIC: readonly [number, Rule][] = [
  [0x6a, sum],
  [0x6c, (first, second) => first() * second()],
  [0x71, (first, second) => Math.min(first(), second())],
  [0x72, sum],
  [0x73, sum],
  [0x74, (first, _, count) => (count === undefined ? Infinity : first() * 2 ** count)],
  [0x76, (first, _, count = 0) => Math.floor(first() / 2 ** count)],
];

const RULES = new Map<number, Rule>([
  ...ARITHMETIC,
  ...ARITHMETIC.map(([opcode, rule]): [number, Rule] => [opcode + WIDER, rule]),
  [0x1b, (first, second) => Math.max(first(), second())],
  [0x2d, () => 0xff],
  [0x2f, () => 0xffff],
  [0x31, () => 0xff],
  [0x33, () => 0xffff],
  [0x35, () => LARGEST_I32],
  [0xa7, (first) => first()],
  [0xad, (first) => first()],
]);

/** The bound of an i64 that is anything but all ones. */
export const BELOW_ALL_ONES: number = 2 ** 64;

class Bound {
  readonly largest: number;

  constructor(largest: number) {
    this.largest = largest;
  }
}

/** For a value whose maker knows more than `boundOf` would find. */
export function withBound(value: Value, largest: number): Value {
  return annotate(value, new Bound(largest));
}

/** An integer, taken as unsigned, is at most this. Infinity stands for all that a number cannot hold exactly. */
export function boundOf(value: Value | undefined, depth: number = DEEPEST): number {
  if (value === undefined) return Infinity;
  const { type, opcode, constant, a, b } = value;
  const widest = type === 'i32' ? LARGEST_I32 : Infinity;
  if (constant !== undefined) return constant >= 0 && typeof constant === 'number' ? constant : widest;
  if (value.note !== undefined) return value.note instanceof Bound ? value.note.largest : boundOf(a, depth);
  if (opcode >= FIRST_COMPARISON && opcode <= LAST_COMPARISON) return 1;
  const rule = RULES.get(opcode);
  if (rule === undefined || depth === 0) return widest;
  const count = typeof b?.constant === 'number' ? b.constant & (type === 'i32' ? 31 : 63) : undefined;
  const bound = rule(
    () => boundOf(a, depth - 1),
    () => boundOf(b, depth - 1),
    count,
  );
  const shifted = opcode === 0x76 + WIDER && count !== undefined ? 2 ** (64 - count) - 1 : Infinity;
  const least = Math.min(Number.isNaN(bound) ? widest : bound, shifted, widest);
  return least <= Number.MAX_SAFE_INTEGER ? least : widest;
}
