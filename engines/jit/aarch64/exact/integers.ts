/* The few integer lane operations that wasm SIMD has nothing near, and that compilers do not emit unasked. */
import { type FloatUnit, type LaneOperation, SATURATED } from './float-unit.ts';

type Signedness = 'signed' | 'unsigned';

function read(unit: FloatUnit, bits: bigint, signedness: Signedness): bigint {
  return signedness === 'signed' ? BigInt.asIntN(unit.bits, bits) : bits;
}

function saturate(unit: FloatUnit, value: bigint, signedness: Signedness): bigint {
  const limit = 1n << BigInt(unit.bits - (signedness === 'signed' ? 1 : 0));
  const least = signedness === 'signed' ? -limit : 0n;
  if (value >= least && value < limit) return value;
  return unit.raise(SATURATED, value < 0n ? least : limit - 1n);
}

/** Shifts left by the signed low byte of the second operand. */
function shift(from: Signedness, rounding: boolean, saturateTo?: Signedness): LaneOperation {
  return (unit, a, b) => {
    const amount = BigInt.asIntN(8, b);
    const half = rounding && amount < 0n ? 1n << (-amount - 1n) : 0n;
    const shifted = (read(unit, a, from) + half) << amount;
    return saturateTo ? saturate(unit, shifted, saturateTo) : shifted;
  };
}

export const INTEGERS = {
  srshl: shift('signed', true),
  urshl: shift('unsigned', true),
  sqshl: shift('signed', false, 'signed'),
  uqshl: shift('unsigned', false, 'unsigned'),
  sqrshl: shift('signed', true, 'signed'),
  uqrshl: shift('unsigned', true, 'unsigned'),
  sqshlu: shift('signed', false, 'unsigned'),
  suqadd: (unit, a, b) => saturate(unit, read(unit, a, 'signed') + b, 'signed'),
  usqadd: (unit, a, b) => saturate(unit, a + read(unit, b, 'signed'), 'unsigned'),
} satisfies Record<string, LaneOperation>;
