import type { FlagSetter, Register } from '../../state.ts';
import { i32 } from '../../wasm/scalar.ts';
import { select, type Value } from '../../wasm/value.ts';
import { isNegative, setResult, summarizing } from '../flags.ts';
import { integer, modify, read, type Semantics, signExtend, signed, truncate, zeroExtend } from '../operands.ts';
import { CARRY, CORRECTION, OVERFLOW, RESULT } from '../state.ts';

/** `count` has the type of `value`, and is already masked. `filler` is the second operand of `shld` and `shrd`. */
interface Shift {
  readonly oldCarry: () => Value;
  readonly size: number;
  readonly value: Value;
  readonly count: Value;
  readonly filler: Value;
}

/** The flags matter only if the count is not zero. */
interface Shifted {
  readonly result: Value;
  readonly carry: Value;
  readonly overflow: Value;
}

function lowestBit(value: Value): Value {
  return i32.and(value.type === 'i64' ? i32.wrapI64(value) : value, 1);
}

function leftwards({ size, value, count }: Shift, result: Value): Shifted {
  const { shl, sub } = integer(size);
  const carry = isNegative(shl(value, sub(count, 1)), size);
  return { result, carry, overflow: i32.xor(isNegative(result, size), carry) };
}

function rightwards({ size, value, count }: Shift, result: Value, extended: Value = value): Shifted {
  const { shrS, sub, xor } = integer(size);
  return { result, carry: lowestBit(shrS(extended, sub(count, 1))), overflow: isNegative(xor(value, result), size) };
}

function shiftLeftDouble(shift: Shift): Shifted {
  const { size, value, count, filler } = shift;
  const { shl, shrU, sub, or } = integer(size);
  const entering = size === 2 ? shrU(filler, sub(16, count)) : shrU(shrU(filler, 1), sub(8 * size - 1, count));
  return leftwards(shift, truncate(or(shl(value, count), entering), size));
}

function shiftRightDouble(shift: Shift): Shifted {
  const { size, value, count, filler } = shift;
  const { shl, shrU, sub, or } = integer(size);
  const entering = size === 2 ? shl(filler, sub(16, count)) : shl(shl(filler, 1), sub(8 * size - 1, count));
  return rightwards(shift, truncate(or(shrU(value, count), entering), size));
}

function rotated({ size, value, count }: Shift, direction: 'rotl' | 'rotr'): Value {
  if (size >= 4) return integer(size)[direction](value, count);
  const repeated = i32.mul(value, size === 1 ? 0x0101_0101 : 0x0001_0001);
  return truncate(i32[direction](repeated, count), size);
}

function topBitsDiffer(value: Value, size: number): Value {
  return isNegative(integer(size).xor(value, integer(size).shl(value, 1)), size);
}

function rotateThroughCarry(shift: Shift, isLeft: boolean): Shifted {
  const { size, value, count } = shift;
  const { shl, shrU, sub, or, eqz } = integer(size);
  const [forwards, backwards] = isLeft ? [shl, shrU] : [shrU, shl];
  const steps = size < 4 ? i32.remU(count, 8 * size + 1) : count;
  const rest = sub(8 * size, steps);
  const oldCarry = shift.oldCarry();
  const entering = shl(size === 8 ? zeroExtend(oldCarry) : oldCarry, isLeft ? sub(steps, 1) : rest);
  const moved = truncate(or(or(forwards(value, steps), entering), backwards(backwards(value, rest), 1)), size);
  const result = select(eqz(steps), value, moved);
  const carry = select(eqz(steps), oldCarry, lowestBit(shrU(value, isLeft ? rest : sub(steps, 1))));
  return { result, carry, overflow: isLeft ? i32.xor(isNegative(result, size), carry) : topBitsDiffer(result, size) };
}

function setShiftFlags(b: FlagSetter, size: number, { result, carry, overflow }: Shifted): void {
  setResult(b, size, result);
  b.set(CARRY, carry);
  b.set(OVERFLOW, overflow);
}

/** Rotates leave all flags alone but CF and OF. */
function semanticsOf(kind: 'shift' | 'double' | 'rotate', compute: (shift: Shift) => Shifted): Semantics[string] {
  const summarize =
    kind === 'shift'
      ? summarizing((b, size, value, count) =>
          setShiftFlags(b, size, compute({ oldCarry: () => i32.const(0), size, value, count, filler: value })),
        )
      : undefined;
  return (b, { operands, size }) => {
    const given = read(b, operands[operands.length - 1]);
    const mask = size === 8 ? 63 : 31;
    const masked = given.constant === undefined ? i32.and(given, mask) : i32.const(Number(given.constant) & mask);
    const setFlag = (flag: Register, value: Value): void =>
      masked.constant ? b.set(flag, value) : b.setWhen(masked, flag, value);
    modify(b, operands[0], (value) => {
      const filler = operands.length === 3 ? read(b, operands[1]) : value;
      const count = size === 8 ? zeroExtend(masked) : masked;
      const shifted = compute({ oldCarry: () => b.get(CARRY), size, value, count, filler });
      const { result, carry, overflow } = shifted;
      if (kind !== 'rotate' && masked.constant) {
        setShiftFlags(b, size, shifted);
        summarize?.(b, size, value, count);
        return result;
      }
      if (kind !== 'rotate') {
        setFlag(RESULT, signExtend(result, size));
        setFlag(CORRECTION, i32.const(0));
      }
      setFlag(CARRY, carry);
      setFlag(OVERFLOW, overflow);
      return result;
    });
  };
}

export const SHIFTS: Semantics = {
  shl: semanticsOf('shift', (shift) =>
    leftwards(shift, truncate(integer(shift.size).shl(shift.value, shift.count), shift.size)),
  ),
  shr: semanticsOf('shift', (shift) => rightwards(shift, integer(shift.size).shrU(shift.value, shift.count))),
  sar: semanticsOf('shift', (shift) => {
    const { size, value, count } = shift;
    const extended = signed(value, size);
    return {
      ...rightwards(shift, truncate(integer(size).shrS(extended, count), size), extended),
      overflow: i32.const(0),
    };
  }),
  shld: semanticsOf('double', shiftLeftDouble),
  shrd: semanticsOf('double', shiftRightDouble),
  rol: semanticsOf('rotate', (shift) => {
    const result = rotated(shift, 'rotl');
    const carry = lowestBit(result);
    return { result, carry, overflow: i32.xor(isNegative(result, shift.size), carry) };
  }),
  ror: semanticsOf('rotate', (shift) => {
    const result = rotated(shift, 'rotr');
    return { result, carry: isNegative(result, shift.size), overflow: topBitsDiffer(result, shift.size) };
  }),
  rcl: semanticsOf('rotate', (shift) => rotateThroughCarry(shift, true)),
  rcr: semanticsOf('rotate', (shift) => rotateThroughCarry(shift, false)),
};
