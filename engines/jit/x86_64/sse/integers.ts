// Logic, and arithmetic on lanes of integers.
import { addProducts } from '../../crypto/carryless.ts';
import { i32, i64 } from '../../wasm/scalar.ts';
import { i8x16, i16x8, i32x4, i64x2, v128 } from '../../wasm/simd.ts';
import { type Binary, select, type Value } from '../../wasm/value.ts';
import { setFlags } from '../flags.ts';
import type { Semantics } from '../operands.ts';
import { read, zeroExtend } from '../operands.ts';
import {
  blendLanes,
  combining,
  immediateOf,
  mapping,
  pickLanes,
  readVector,
  type Translate,
  writeVector,
  zeros,
} from './operands.ts';
import { joinHalves } from './shuffles.ts';

const and = combining(v128.and);
const andNot = combining((x, y) => v128.andnot(y, x));
const or = combining(v128.or);

/** Compilers clear a register this way, which must not count as reading it. */
const xor: Translate = (b, { operands: [target, source] }) => {
  const clears = target.kind === 'xmm' && source.kind === 'xmm' && target.index === source.index;
  writeVector(b, target, clears ? zeros() : addProducts(readVector(b, target), readVector(b, source)));
};

/** Unlike WebAssembly's, a count of `bits` or more shifts everything out. */
function shift(bits: number, operation: Binary, keepsSign = false): Translate {
  return (b, { operands: [target, source] }) => {
    const x = readVector(b, target);
    const exhausted = keepsSign ? operation(x, bits - 1) : zeros();
    const count =
      source.kind === 'immediate' ? zeroExtend(read(b, source)) : i64x2.extractLane(readVector(b, source), 0);
    const fits = count.constant === undefined ? i64.ltU(count, bits) : i32.const(Number(count.constant < bits));
    writeVector(b, target, select(fits, operation(x, i32.wrapI64(count)), exhausted));
  };
}

function horizontal(size: number, operation: Binary): Translate {
  return combining((x, y, { operands }) => {
    const first = operands[0].size === 8 ? joinHalves(x, y) : x;
    return operation(
      pickLanes(first, y, size, (lane) => 2 * lane),
      pickLanes(first, y, size, (lane) => 2 * lane + 1),
    );
  });
}

function multiplyHigh(low: Binary, high: Binary): Translate {
  return combining((x, y) => pickLanes(low(x, y), high(x, y), 2, (lane) => 2 * lane + 1));
}

function multiplyEven(multiply: Binary): Translate {
  const evenLanes = (vector: Value): Value => pickLanes(vector, vector, 4, (lane) => (2 * lane) & 3);
  return combining((x, y) => multiply(evenLanes(x), evenLanes(y)));
}

function applySign(lanes: Pick<typeof i8x16, 'neg' | 'ltS' | 'eq'>): Translate {
  return combining((x, y) => v128.andnot(v128.bitselect(lanes.neg(x), x, lanes.ltS(y, zeros())), lanes.eq(y, zeros())));
}

function distances(x: Value, y: Value): Value {
  return v128.or(i8x16.subSatU(x, y), i8x16.subSatU(y, x));
}

function sumOfDistances(x: Value, y: Value): Value {
  const fours = i32x4.extaddPairwiseU(i16x8.extaddPairwiseU(distances(x, y)));
  return i64x2.shrU(i64x2.add(fours, i64x2.shl(fours, 32)), 32);
}

function slidingDistances(x: Value, y: Value, control: number): Value {
  const term = (offset: number): Value => {
    const run = pickLanes(x, x, 1, (lane) => (control & 4) + offset + lane);
    return i16x8.extendLowU(
      distances(
        run,
        pickLanes(y, y, 1, () => 4 * (control & 3) + offset),
      ),
    );
  };
  return i16x8.add(i16x8.add(term(0), term(1)), i16x8.add(term(2), term(3)));
}

function multiplyAddBytes(unsigned: Value, signed: Value): Value {
  const even = i16x8.mul(i16x8.shrU(i16x8.shl(unsigned, 8), 8), i16x8.shrS(i16x8.shl(signed, 8), 8));
  return i16x8.addSatS(even, i16x8.mul(i16x8.shrU(unsigned, 8), i16x8.shrS(signed, 8)));
}

/** WebAssembly saturates the square of the least number, where x86 wraps. */
function multiplyRounded(x: Value, y: Value): Value {
  const least = i16x8.splat(0x8000);
  return v128.xor(i16x8.q15mulrSatS(x, y), v128.and(i16x8.eq(x, least), i16x8.eq(y, least)));
}

function leastWithPosition(y: Value): Value {
  let least = y;
  for (const step of [4, 2, 1])
    least = i16x8.minU(
      least,
      pickLanes(least, least, 2, (lane) => lane ^ step),
    );
  return i16x8.replaceLane(blendLanes(zeros(), least, 2, 1), 1, i32.ctz(i16x8.bitmask(i16x8.eq(y, least))));
}

export function integers(): Semantics {
  return {
    pand: and,
    andps: and,
    andpd: and,
    pandn: andNot,
    andnps: andNot,
    andnpd: andNot,
    por: or,
    orps: or,
    orpd: or,
    pxor: xor,
    xorps: xor,
    xorpd: xor,
    ptest(b, { operands }): void {
      const [x, y] = [readVector(b, operands[0]), readVector(b, operands[1])];
      setFlags(b, { zero: i32.eqz(v128.anyTrue(v128.and(x, y))), carry: i32.eqz(v128.anyTrue(v128.andnot(y, x))) });
    },

    paddb: combining(i8x16.add),
    paddw: combining(i16x8.add),
    paddd: combining(i32x4.add),
    paddq: combining(i64x2.add),
    paddsb: combining(i8x16.addSatS),
    paddsw: combining(i16x8.addSatS),
    paddusb: combining(i8x16.addSatU),
    paddusw: combining(i16x8.addSatU),
    psubb: combining(i8x16.sub),
    psubw: combining(i16x8.sub),
    psubd: combining(i32x4.sub),
    psubq: combining(i64x2.sub),
    psubsb: combining(i8x16.subSatS),
    psubsw: combining(i16x8.subSatS),
    psubusb: combining(i8x16.subSatU),
    psubusw: combining(i16x8.subSatU),
    phaddw: horizontal(2, i16x8.add),
    phaddd: horizontal(4, i32x4.add),
    phaddsw: horizontal(2, i16x8.addSatS),
    phsubw: horizontal(2, i16x8.sub),
    phsubd: horizontal(4, i32x4.sub),
    phsubsw: horizontal(2, i16x8.subSatS),
    pavgb: combining(i8x16.avgrU),
    pavgw: combining(i16x8.avgrU),
    pabsb: mapping(i8x16.abs),
    pabsw: mapping(i16x8.abs),
    pabsd: mapping(i32x4.abs),
    psignb: applySign(i8x16),
    psignw: applySign(i16x8),
    psignd: applySign(i32x4),
    psadbw: combining(sumOfDistances),
    mpsadbw: combining((x, y, instruction) => slidingDistances(x, y, immediateOf(instruction))),

    pmullw: combining(i16x8.mul),
    pmulld: combining(i32x4.mul),
    pmulhw: multiplyHigh(i32x4.extmulLowS, i32x4.extmulHighS),
    pmulhuw: multiplyHigh(i32x4.extmulLowU, i32x4.extmulHighU),
    pmuldq: multiplyEven(i64x2.extmulLowS),
    pmuludq: multiplyEven(i64x2.extmulLowU),
    pmulhrsw: combining(multiplyRounded),
    pmaddwd: combining(i32x4.dotI16x8S),
    pmaddubsw: combining(multiplyAddBytes),

    pcmpeqb: combining(i8x16.eq),
    pcmpeqw: combining(i16x8.eq),
    pcmpeqd: combining(i32x4.eq),
    pcmpeqq: combining(i64x2.eq),
    pcmpgtb: combining(i8x16.gtS),
    pcmpgtw: combining(i16x8.gtS),
    pcmpgtd: combining(i32x4.gtS),
    pcmpgtq: combining(i64x2.gtS),
    pminsb: combining(i8x16.minS),
    pminsw: combining(i16x8.minS),
    pminsd: combining(i32x4.minS),
    pminub: combining(i8x16.minU),
    pminuw: combining(i16x8.minU),
    pminud: combining(i32x4.minU),
    pmaxsb: combining(i8x16.maxS),
    pmaxsw: combining(i16x8.maxS),
    pmaxsd: combining(i32x4.maxS),
    pmaxub: combining(i8x16.maxU),
    pmaxuw: combining(i16x8.maxU),
    pmaxud: combining(i32x4.maxU),
    phminposuw: mapping(leastWithPosition),

    psllw: shift(16, i16x8.shl),
    pslld: shift(32, i32x4.shl),
    psllq: shift(64, i64x2.shl),
    psrlw: shift(16, i16x8.shrU),
    psrld: shift(32, i32x4.shrU),
    psrlq: shift(64, i64x2.shrU),
    psraw: shift(16, i16x8.shrS, true),
    psrad: shift(32, i32x4.shrS, true),
  };
}
