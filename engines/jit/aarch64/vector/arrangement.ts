import type { Builder } from '../../front-end.ts';
import { i8x16, i16x8, i32x4, i64x2, v128 } from '../../wasm/simd.ts';
import { mem } from '../../wasm/storage.ts';
import type { Value } from '../../wasm/value.ts';
import type { Constraint } from '../encoding.ts';
import { SATURATION } from '../exact/environment.ts';
import type { Instruction } from '../instruction.ts';
import { V } from '../state.ts';
import { gather, joinHalves, keepLow, LANE_TYPES, lowBytesOf, repeated, zeroVector } from './lanes.ts';

/** An operation has a scalar encoding that differs from its vector one in this bit, with Q set. */
const isScalar = (i: Instruction): boolean => i.bit(28);

/** Allows vectors of the lane sizes named among `bhsd`, and scalars of those among `BHSD`. */
export function sizes(names: string, sizeOf = (i: Instruction): number => i.size): Constraint {
  return (i) => {
    const size = sizeOf(i);
    return isScalar(i) ? i.full && names.includes('BHSD'[size]) : names.includes('bhsd'[size]) && (i.full || size < 3);
  };
}

type Half = 'Low' | 'High';

/** Where the narrow lanes of a widening or narrowing instruction lie: high if its mnemonic ends in 2. */
export const narrowHalf = (i: Instruction): Half => (i.full && !isScalar(i) ? 'High' : 'Low');

const WIDER_TYPES = [i16x8, i32x4, i64x2] as const;

/**
 * The lanes that an instruction works on, and the integer operations on them, with wasm's gaps filled.
 * Operations compute all 128 bits, and `write` drops the lanes that are not in use.
 */
export class Arrangement {
  readonly builder: Builder;
  readonly size: number;
  readonly count: number;
  readonly unsigned: boolean;
  readonly bits: number;
  readonly bytes: number;
  readonly type: (typeof LANE_TYPES)[number];

  constructor(builder: Builder, size: number, count: number, unsigned = false) {
    this.builder = builder;
    this.size = size;
    this.count = count;
    this.unsigned = unsigned;
    this.bits = 8 << size;
    this.bytes = count << size;
    this.type = LANE_TYPES[size];
  }

  /** As the instruction's Q, U and scalar bits say. */
  static of(builder: Builder, i: Instruction, size = i.size): Arrangement {
    return new Arrangement(builder, size, isScalar(i) ? 1 : (i.full ? 16 : 8) >> size, i.bit(29));
  }

  /** The wide side of an instruction that widens or narrows lanes of `size`. */
  static wide(builder: Builder, i: Instruction, size = i.size): Arrangement {
    return new Arrangement(builder, size + 1, isScalar(i) ? 1 : 8 >> size, i.bit(29));
  }

  as(signedness: 'signed' | 'unsigned'): Arrangement {
    return new Arrangement(this.builder, this.size, this.count, signedness === 'unsigned');
  }

  read(register: number): Value {
    return lowBytesOf(this.builder.get(V[register]), this.bytes);
  }

  write(register: number, value: Value): void {
    this.builder.set(V[register], keepLow(value, this.bytes));
  }

  /** Writes lanes of half this size to their half of Rd. */
  writeNarrow(i: Instruction, value: Value): void {
    const high = narrowHalf(i) === 'High';
    this.builder.set(V[i.rd], high ? joinHalves(this.builder.get(V[i.rd]), value) : keepLow(value, this.bytes / 2));
  }

  constant(value: number | bigint): Value {
    return repeated(BigInt(value), this.size);
  }

  /** Extends lanes of half this size, from one half of a vector. */
  widen(half: Half, value: Value): Value {
    return WIDER_TYPES[this.size - 1][`extend${half}${this.unsigned ? 'U' : 'S'}`](value);
  }

  widenProduct(half: Half, a: Value, b: Value): Value {
    return WIDER_TYPES[this.size - 1][`extmul${half}${this.unsigned ? 'U' : 'S'}`](a, b);
  }

  /** The low half of each lane, or the high half. */
  narrow(value: Value, half: 0 | 1 = 0): Value {
    return gather([value, value], this.size - 1, (lane) => 2 * lane + half);
  }

  /** The even and the odd lanes of `a` followed by `b`. */
  unzip(a: Value, b: Value): [Value, Value] {
    const sources = this.bytes === 16 ? [a, b] : [joinHalves(a, b)];
    return [gather(sources, this.size, (lane) => 2 * lane), gather(sources, this.size, (lane) => 2 * lane + 1)];
  }

  /** Combines neighbours until one lane is left, which it writes to Rd. */
  reduce(i: Instruction, value: Value, combine: (lanes: Arrangement, a: Value, b: Value) => Value): void {
    const half = new Arrangement(this.builder, this.size, this.count / 2, this.unsigned);
    const [even, odd] = [0, 1].map((parity) => gather([value], this.size, (lane) => 2 * lane + parity));
    const combined = combine(half, even, odd);
    if (half.count === 1) half.write(i.rd, combined);
    else half.reduce(i, combined, combine);
  }

  /** By 0 up to and including the width of a lane. */
  shiftRight(value: Value, amount: number): Value {
    if (amount < this.bits) return this.type[this.unsigned ? 'shrU' : 'shrS'](value, amount);
    return this.unsigned ? zeroVector() : this.signs(value);
  }

  /** All ones in the lanes whose top bit is set. */
  signs(value: Value): Value {
    return this.type.ltS(value, zeroVector());
  }

  compare(relation: 'gt' | 'ge', a: Value, b: Value): Value {
    if (!this.unsigned) return this.type[`${relation}S`](a, b);
    if ('gtU' in this.type) return this.type[`${relation}U`](a, b);
    const top = this.constant(1n << 63n);
    return this.type[`${relation}S`](v128.xor(a, top), v128.xor(b, top));
  }

  extreme(which: 'min' | 'max', a: Value, b: Value): Value {
    if ('minS' in this.type) return this.type[`${which}${this.unsigned ? 'U' : 'S'}`](a, b);
    return v128.bitselect(a, b, which === 'max' ? this.compare('gt', a, b) : this.compare('gt', b, a));
  }

  distance(a: Value, b: Value): Value {
    return this.type.sub(this.extreme('max', a, b), this.extreme('min', a, b));
  }

  multiply(a: Value, b: Value): Value {
    if ('mul' in this.type) return this.type.mul(a, b);
    return i8x16.shuffle(
      i16x8.mul(a, b),
      i16x8.mul(i16x8.shrU(a, 8), i16x8.shrU(b, 8)),
      Array.from({ length: 16 }, (_, byte) => (byte % 2 ? 15 + byte : byte)),
    );
  }

  saturating(operation: 'add' | 'sub', a: Value, b: Value): Value {
    const wrapped = this.type[operation](a, b);
    const adds = operation === 'add';
    if (this.unsigned) {
      const over = adds ? this.compare('gt', a, wrapped) : this.compare('gt', b, a);
      this.#noteSaturation(over);
      return (adds ? v128.or : v128.andnot)(wrapped, over);
    }
    const over = this.signs((adds ? v128.andnot : v128.and)(v128.xor(a, wrapped), v128.xor(a, b)));
    this.#noteSaturation(over);
    return v128.bitselect(v128.xor(this.signs(a), this.constant((1n << BigInt(this.bits - 1)) - 1n)), wrapped, over);
  }

  /** Narrows each lane to the nearest value that half its size can hold. */
  narrowSaturating(value: Value, toUnsigned: boolean): Value {
    const limit = 1n << BigInt(this.bits / 2 - (toUnsigned ? 0 : 1));
    const below = this.extreme('min', value, this.constant(limit - 1n));
    const clamped = this.unsigned ? below : this.extreme('max', below, this.constant(toUnsigned ? 0 : -limit));
    this.#noteSaturation(v128.xor(clamped, value));
    return this.narrow(clamped);
  }

  /** Raises FPSR.QC if a lane in use is not zero. */
  #noteSaturation(lanes: Value): void {
    const noted = this.builder.loadRaw(mem.v128, 0, SATURATION);
    this.builder.storeRaw(mem.v128, 0, v128.or(noted, keepLow(lanes, this.bytes)), SATURATION);
  }
}

/** The second operand of an instruction by element: one lane of a register, in every lane. */
export function element(builder: Builder, i: Instruction, size: number): Value {
  const lane = (4 * i.field(11, 11) + i.field(21, 20)) >> (size - 1);
  return gather([builder.get(V[size === 1 ? i.rm % 16 : i.rm])], size, () => lane);
}
