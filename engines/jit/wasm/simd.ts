// WebAssembly's 128-bit operations, under their own names in camel case. Shift counts are i32.
import {
  type Binary,
  binary,
  coerce,
  constant,
  type Family,
  family,
  type Operand,
  type Unary,
  unary,
  Value,
  type ValueType,
} from './value.ts';

type Extract = (vector: Value, lane: number) => Value;
type Replace = (vector: Value, lane: number, value: Operand) => Value;

const PREFIX = 0xfd00;

function unaries<Names extends string>(first: number, names: Names): Family<Names, Unary> {
  return family(PREFIX + first, names, (opcode) => unary('v128', 'v128', opcode));
}

function binaries<Names extends string>(first: number, names: Names): Family<Names, Binary> {
  return family(PREFIX + first, names, (opcode) => binary('v128', 'v128', 'v128', opcode));
}

function shifts(first: number): Family<'shl shrS shrU', Binary> {
  return family(PREFIX + first, 'shl shrS shrU', (opcode) => binary('v128', 'v128', 'i32', opcode));
}

function reductions(first: number): Family<'allTrue bitmask', Unary> {
  return family(PREFIX + first, 'allTrue bitmask', (opcode) => unary('i32', 'v128', opcode));
}

function splat(type: ValueType, opcode: number): Unary {
  return unary('v128', type, PREFIX + opcode);
}

function extract(type: ValueType, opcode: number): Extract {
  return (vector, lane) => new Value(type, 'lane', PREFIX + opcode, coerce('v128', vector)).with(lane);
}

function replace(type: ValueType, opcode: number): Replace {
  return (vector, lane, value) =>
    new Value('v128', 'lane', PREFIX + opcode, coerce('v128', vector), coerce(type, value)).with(lane);
}

const COMPARISONS = 'eq ne ltS ltU gtS gtU leS leU geS geU';
const FLOAT_COMPARISONS = 'eq ne lt gt le ge';
const FLOAT_ARITHMETIC = 'add sub mul div min max pmin pmax';
const EXTENSIONS = 'extendLowS extendHighS extendLowU extendHighU';
const LONG_PRODUCTS = 'extmulLowS extmulHighS extmulLowU extmulHighU';

/** `a * b + c`. Older engines lack it, and whether it is fused depends on the host. */
function relaxedMadd(opcode: number): (a: Value, b: Value, c: Value) => Value {
  return (a, b, c) =>
    new Value('v128', 'plain', PREFIX + opcode, coerce('v128', a), coerce('v128', b), coerce('v128', c));
}

export function bytesOf(byteAt: (index: number) => number): Uint8Array {
  const bytes = new Uint8Array(16);
  for (let index = 0; index < 16; index++) bytes[index] = byteAt(index);
  return bytes;
}

export const v128 = {
  /** From all 128 bits, or from 16 bytes in memory order. */
  const: (bits: bigint | ArrayLike<number>): Value =>
    typeof bits === 'bigint'
      ? constant('v128', bits)
      : new Value('v128', 'bytes', PREFIX + 0x0c).with(Uint8Array.from(bits)),
  ...unaries(0x4d, 'not'),
  /** `andnot(a, b)` is `a & ~b`. */
  ...binaries(0x4e, 'and andnot or xor'),
  bitselect: (ifSet: Operand, ifClear: Operand, mask: Operand): Value =>
    new Value('v128', 'plain', PREFIX + 0x52, coerce('v128', ifSet), coerce('v128', ifClear), coerce('v128', mask)),
  anyTrue: unary('i32', 'v128', PREFIX + 0x53),
};

export const i8x16 = {
  /** Lanes 0 to 15 are `a`'s and 16 to 31 are `b`'s. */
  shuffle: (a: Operand, b: Operand, lanes: ArrayLike<number>): Value =>
    new Value('v128', 'bytes', PREFIX + 0x0d, coerce('v128', a), coerce('v128', b)).with(Uint8Array.from(lanes)),
  ...binaries(0x0e, 'swizzle'),
  ...binaries(0x100, 'relaxedSwizzle'),
  splat: splat('i32', 0x0f),
  extractLaneS: extract('i32', 0x15),
  extractLaneU: extract('i32', 0x16),
  replaceLane: replace('i32', 0x17),
  ...binaries(0x23, COMPARISONS),
  ...unaries(0x60, 'abs neg popcnt'),
  ...reductions(0x63),
  ...binaries(0x65, 'narrowS narrowU'),
  ...shifts(0x6b),
  ...binaries(0x6e, 'add addSatS addSatU sub subSatS subSatU _ _ minS minU maxS maxU _ avgrU'),
};

export const i16x8 = {
  splat: splat('i32', 0x10),
  extractLaneS: extract('i32', 0x18),
  extractLaneU: extract('i32', 0x19),
  replaceLane: replace('i32', 0x1a),
  ...binaries(0x2d, COMPARISONS),
  ...unaries(0x7c, 'extaddPairwiseS extaddPairwiseU _ _ abs neg'),
  ...binaries(0x82, 'q15mulrSatS _ _ narrowS narrowU'),
  ...reductions(0x83),
  ...unaries(0x87, EXTENSIONS),
  ...shifts(0x8b),
  ...binaries(0x8e, 'add addSatS addSatU sub subSatS subSatU _ mul minS minU maxS maxU _ avgrU'),
  ...binaries(0x9c, LONG_PRODUCTS),
};

export const i32x4 = {
  splat: splat('i32', 0x11),
  extractLane: extract('i32', 0x1b),
  replaceLane: replace('i32', 0x1c),
  ...binaries(0x37, COMPARISONS),
  ...unaries(0x7e, 'extaddPairwiseS extaddPairwiseU'),
  ...unaries(0xa0, 'abs neg'),
  ...reductions(0xa3),
  ...unaries(0xa7, EXTENSIONS),
  ...shifts(0xab),
  ...binaries(0xae, 'add _ _ sub _ _ _ mul minS minU maxS maxU dotI16x8S'),
  ...binaries(0xbc, LONG_PRODUCTS),
  ...unaries(0xf8, 'truncSatF32x4S truncSatF32x4U _ _ truncSatF64x2SZero truncSatF64x2UZero'),
};

export const i64x2 = {
  splat: splat('i64', 0x12),
  extractLane: extract('i64', 0x1d),
  replaceLane: replace('i64', 0x1e),
  ...unaries(0xc0, 'abs neg'),
  ...reductions(0xc3),
  ...unaries(0xc7, EXTENSIONS),
  ...shifts(0xcb),
  ...binaries(0xce, 'add _ _ sub _ _ _ mul eq ne ltS gtS leS geS'),
  ...binaries(0xdc, LONG_PRODUCTS),
};

export const f32x4 = {
  splat: splat('f32', 0x13),
  extractLane: extract('f32', 0x1f),
  replaceLane: replace('f32', 0x20),
  ...binaries(0x41, FLOAT_COMPARISONS),
  ...unaries(0x5e, 'demoteF64x2Zero'),
  ...unaries(0x67, 'ceil floor trunc nearest'),
  ...unaries(0xe0, 'abs neg _ sqrt'),
  ...binaries(0xe4, FLOAT_ARITHMETIC),
  relaxedMadd: relaxedMadd(0x105),
  ...unaries(0xfa, 'convertI32x4S convertI32x4U'),
};

export const f64x2 = {
  splat: splat('f64', 0x14),
  extractLane: extract('f64', 0x21),
  replaceLane: replace('f64', 0x22),
  ...binaries(0x47, FLOAT_COMPARISONS),
  ...unaries(0x5f, 'promoteLowF32x4'),
  ...unaries(0x74, 'ceil floor _ _ _ _ trunc'),
  ...unaries(0x94, 'nearest'),
  ...unaries(0xec, 'abs neg _ sqrt'),
  ...binaries(0xf0, FLOAT_ARITHMETIC),
  relaxedMadd: relaxedMadd(0x107),
  ...unaries(0xfe, 'convertLowI32x4S convertLowI32x4U'),
};
