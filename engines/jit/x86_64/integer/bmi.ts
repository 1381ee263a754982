// BMI1, BMI2 and ADX. Their operands have four or eight bytes.
import type { Register } from '../../state.ts';
import { callPure, defineHelper, type Helper } from '../../wasm/code.ts';
import { type IntegerOperations, i64 } from '../../wasm/scalar.ts';
import { select, type Value } from '../../wasm/value.ts';
import { addWithCarry, multiplyHighUnsigned } from '../../wide-arithmetic.ts';
import { setLogicFlags } from '../flags.ts';
import { integer, narrow, read, readRegister, type Semantics, write, zeroExtend } from '../operands.ts';
import { CARRY, OVERFLOW, RDX } from '../state.ts';

type Translate = Semantics[string];

function withLogicFlags(
  operate: (int: IntegerOperations, x: Value, y: Value) => Value,
  carry?: (int: IntegerOperations, x: Value, y: Value) => Value,
): Translate {
  return (b, { operands: [target, ...sources], size }) => {
    const [x, y] = sources.map((source) => read(b, source));
    const result = operate(integer(size), x, y);
    setLogicFlags(b, size, result);
    if (carry) b.set(CARRY, carry(integer(size), x, y));
    write(b, target, result);
  };
}

/** Whether the low byte of `count` is at least the width. */
function reachesWidth(int: IntegerOperations, count: Value): Value {
  return int.ne(int.and(count, int === i64 ? 0xc0 : 0xe0), 0);
}

function keepLowBits(int: IntegerOperations, value: Value, count: Value): Value {
  return select(reachesWidth(int, count), value, int.and(value, int.sub(int.shl(1, count), 1)));
}

function extractField(int: IntegerOperations, value: Value, control: Value): Value {
  return keepLowBits(int, select(reachesWidth(int, control), 0, int.shrU(value, control)), int.shrU(control, 8));
}

function shift(name: 'shl' | 'shrS' | 'shrU' | 'rotr'): Translate {
  return (b, { operands: [target, source, count], size }) =>
    write(b, target, integer(size)[name](read(b, source), narrow(zeroExtend(read(b, count)), size)));
}

const DISTANCES = [1, 2, 4, 8, 16, 32];

/** For each distance in turn, the bits that move right by it when those of `mask` are packed together. */
function packingMoves(mask: Value): Value[] {
  let [placed, gaps] = [mask, i64.shl(i64.xor(mask, -1), 1)];
  return DISTANCES.map((distance) => {
    const oddGapsBelow = DISTANCES.reduce((sum, step) => i64.xor(sum, i64.shl(sum, step)), gaps);
    const moving = i64.and(oddGapsBelow, placed);
    placed = i64.or(i64.xor(placed, moving), i64.shrU(moving, distance));
    gaps = i64.and(gaps, i64.xor(oddGapsBelow, -1));
    return moving;
  });
}

const EXTRACT_BITS = defineHelper(['i64', 'i64'], 'i64', (_, value, mask) =>
  packingMoves(mask).reduce(
    (bits, moves, step) => {
      const moving = i64.and(bits, moves);
      return i64.or(i64.xor(bits, moving), i64.shrU(moving, DISTANCES[step]));
    },
    i64.and(value, mask),
  ),
);

const DEPOSIT_BITS = defineHelper(['i64', 'i64'], 'i64', (_, value, mask) => {
  const spread = packingMoves(mask).reduceRight(
    (bits, moves, step) => i64.xor(bits, i64.and(i64.xor(bits, i64.shl(bits, DISTANCES[step])), moves)),
    value,
  );
  return i64.and(spread, mask);
});

function underMask(helper: Helper): Translate {
  return (b, { operands: [target, value, mask], size }) =>
    write(b, target, narrow(callPure(helper, zeroExtend(read(b, value)), zeroExtend(read(b, mask))), size));
}

function addThrough(flag: Register): Translate {
  return (b, { operands: [target, source], size }) => {
    const { result, carry } = addWithCarry(integer(size), read(b, target), read(b, source), b.get(flag));
    b.set(flag, carry);
    write(b, target, result);
  };
}

export const BMI: Semantics = {
  andn: withLogicFlags(({ and, xor }, x, y) => and(xor(x, -1), y)),
  bextr: withLogicFlags(extractField),
  blsi: withLogicFlags(
    ({ and, sub }, x) => and(x, sub(0, x)),
    ({ ne }, x) => ne(x, 0),
  ),
  blsmsk: withLogicFlags(
    ({ xor, sub }, x) => xor(x, sub(x, 1)),
    ({ eqz }, x) => eqz(x),
  ),
  blsr: withLogicFlags(
    ({ and, sub }, x) => and(x, sub(x, 1)),
    ({ eqz }, x) => eqz(x),
  ),
  bzhi: withLogicFlags(keepLowBits, (int, _, count) => reachesWidth(int, count)),
  shlx: shift('shl'),
  shrx: shift('shrU'),
  sarx: shift('shrS'),
  rorx: shift('rotr'),
  pext: underMask(EXTRACT_BITS),
  pdep: underMask(DEPOSIT_BITS),
  mulx: (b, { operands: [high, low, source], size }) => {
    const [x, y] = [readRegister(b, RDX, size), read(b, source)];
    const product = i64.mul(zeroExtend(x), zeroExtend(y));
    // One register for both gets the upper half.
    write(b, low, narrow(product, size));
    write(b, high, size === 8 ? multiplyHighUnsigned(x, y) : i64.shrU(product, 32));
  },
  adcx: addThrough(CARRY),
  adox: addThrough(OVERFLOW),
};
