// AES's steps on a state of 16 bytes, in constant time like a CPU's own.
import type { Builder } from '../front-end.ts';
import { requestRelaxedSimd } from '../wasm/relaxed-simd.ts';
import { bytesOf, i8x16, i16x8, v128 } from '../wasm/simd.ts';
import { loadNode, mem } from '../wasm/storage.ts';
import type { Value } from '../wasm/value.ts';
import { AES_TABLES, offsetOfTable, type TableName } from './aes-tables.ts';

type Indices = readonly [Value, Value];

/** The steps for one stretch of code, whose rounds share the tables. */
export class Aes {
  static readonly #instances = new WeakMap<Builder, Aes>();
  readonly #address: number;
  readonly #isRelaxed: boolean;
  readonly #tables = new Map<TableName, Value>();

  /** `address` is where `fillAesTables` has put the tables. */
  static of(builder: Builder, address: number): Aes {
    const aes = Aes.#instances.get(builder) ?? new Aes(address, builder.isHot && requestRelaxedSimd());
    Aes.#instances.set(builder, aes);
    return aes;
  }

  private constructor(address: number, isRelaxed: boolean) {
    this.#address = address;
    this.#isRelaxed = isRelaxed;
  }

  /** Mixing leaves the S-box's constant as it is, so it joins the key, which several blocks may share. */
  encrypt(state: Value, key: Value, isLastRound: boolean): Value {
    const substituted = this.#substitute(this.#permute(state, 'shiftRows'), 'encrypt');
    const mixed = isLastRound ? substituted : this.mixColumns(substituted);
    return v128.xor(mixed, v128.xor(key, this.#table('sboxConstant')));
  }

  substituteBytes(state: Value): Value {
    return v128.xor(this.#substitute(state, 'encrypt'), this.#table('sboxConstant'));
  }

  shiftAndSubstitute(state: Value): Value {
    return this.substituteBytes(this.#permute(state, 'shiftRows'));
  }

  unshiftAndUnsubstitute(state: Value): Value {
    return this.#substitute(this.#permute(state, 'unshiftRows'), 'decrypt');
  }

  /** Each byte takes the place of the one above it in its column. */
  rotateColumns(state: Value): Value {
    return this.#permute(state, 'oneRowUp');
  }

  mixColumns(state: Value): Value {
    const next = this.rotateColumns(state);
    const pairs = v128.xor(state, next);
    return v128.xor(this.#doubled(pairs), v128.xor(next, this.#permute(pairs, 'twoRowsUp')));
  }

  /** The inverse's polynomial is that of `mixColumns` times 4x² + 5. */
  unmixColumns(state: Value): Value {
    const opposites = v128.xor(state, this.#permute(state, 'twoRowsUp'));
    return this.mixColumns(v128.xor(state, this.#doubled(this.#doubled(opposites))));
  }

  /** A load, because V8 takes four instructions to build a constant, on every turn of a loop. */
  #table(name: TableName): Value {
    const table = this.#tables.get(name) ?? loadNode(mem.v128, 0, this.#address + offsetOfTable(name));
    this.#tables.set(name, table);
    return table;
  }

  /** Each index is below 16 or at least 128, where the relaxed swizzle is as exact as the other, and quicker on x86. */
  #lookUp(name: TableName, indices: Value): Value {
    return (this.#isRelaxed ? i8x16.relaxedSwizzle : i8x16.swizzle)(this.#table(name), indices);
  }

  /** The plain swizzle is as quick if its indices are a constant. */
  #permute(state: Value, name: TableName): Value {
    if (this.#isRelaxed) return i8x16.relaxedSwizzle(state, this.#table(name));
    const sources = bytesOf((index) => Number.parseInt(AES_TABLES[name][2 * index + 1], 16));
    return i8x16.swizzle(state, v128.const(sources));
  }

  #nibbles(bytes: Value): Indices {
    const mask = this.#table('lowNibble');
    return [v128.and(bytes, mask), v128.and(i16x8.shrU(bytes, 4), mask)];
  }

  #substitute(state: Value, direction: 'encrypt' | 'decrypt'): Value {
    const [low, high] = this.#nibbles(state);
    const [k, i] = this.#nibbles(
      v128.xor(this.#lookUp(`${direction}Low`, low), this.#lookUp(`${direction}High`, high)),
    );
    const j = v128.xor(i, k);
    const scaled = this.#lookUp('scaledInverse', k);
    const half = (x: Value, y: Value): Value =>
      v128.xor(y, this.#lookUp('inverse', v128.xor(this.#lookUp('inverse', x), scaled)));
    return v128.xor(this.#lookUp(`${direction}P`, half(i, j)), this.#lookUp(`${direction}Q`, half(j, i)));
  }

  #doubled(bytes: Value): Value {
    return v128.xor(i8x16.add(bytes, bytes), v128.and(i8x16.ltS(bytes, v128.const(0n)), this.#table('modulus')));
  }
}
