// The register stack within a WebAssembly helper. Nothing changes until `commit`, and only if all went normally.
import type { Code } from '../../wasm/code.ts';
import { i32, i64 } from '../../wasm/scalar.ts';
import { mem, type Storage } from '../../wasm/storage.ts';
import { type Operand, select, type Value } from '../../wasm/value.ts';
import { EXCEPTION } from '../state.ts';
import { type Extended, isNormalExponent, type Rounded } from './fast-arithmetic.ts';
import { CONTROL, IN_USE, physicalAddress, STATUS, STATUS_BITS, TOP_SHIFT } from './state.ts';

/** What a helper returns when it leaves the instruction to software. */
export const DECLINED = -1;

export class FastStack {
  readonly code: Code;
  readonly control: Value;
  readonly #stores: (() => void)[] = [];
  #status: Value;
  #top: Value;
  #inUse: Value;
  #valid: Value = i32.const(1);

  constructor(code: Code, keepsC1: boolean) {
    const status = code.loadRaw(mem.u16, STATUS);
    this.code = code;
    this.control = code.loadRaw(mem.u16, CONTROL);
    this.#status = i32.and(status, ~(STATUS_BITS.top | (keepsC1 ? 0 : STATUS_BITS.c1)));
    this.#top = i32.shrU(status, TOP_SHIFT);
    this.#inUse = code.loadRaw(mem.u8, IN_USE);
  }

  require(condition: Value): void {
    this.#valid = i32.and(this.#valid, condition);
  }

  #physical(index: Operand): Value {
    return i32.and(i32.add(this.#top, index), 7);
  }

  #addressOf(index: Operand): Value {
    return i32.add(i32.shl(this.#physical(index), 4), physicalAddress(0));
  }

  #holds(index: Operand): Value {
    return i32.and(i32.shrU(this.#inUse, this.#physical(index)), 1);
  }

  /** Any 80 bits can be read and written back. Only arithmetic needs them to be `valid`. */
  read(address: Operand): Extended {
    const significand = this.code.loadRaw(mem.i64, address);
    const upper = this.code.loadRaw(mem.u16, address, 8);
    const exponent = i32.and(upper, 0x7fff);
    const valid = select(
      i64.ltS(significand, 0),
      isNormalExponent(exponent),
      i32.and(i64.eqz(significand), i32.eqz(exponent)),
    );
    return { significand, exponent, negative: i32.shrU(upper, 15), valid };
  }

  store(storage: Storage, address: Operand, value: Value, offset = 0): void {
    this.#stores.push(() => this.code.storeRaw(storage, address, value, offset));
  }

  write(address: Operand, { significand, exponent, negative }: Extended): void {
    this.store(mem.i64, address, significand);
    this.store(mem.u16, address, i32.or(exponent, i32.shl(negative, 15)), 8);
  }

  get(index: Operand): Extended {
    this.require(this.#holds(index));
    return this.read(this.#addressOf(index));
  }

  set(index: Operand, value: Extended): void {
    this.write(this.#addressOf(index), value);
    this.#inUse = i32.or(this.#inUse, i32.shl(1, this.#physical(index)));
  }

  push(value: Extended): void {
    this.#top = i32.sub(this.#top, 1);
    this.require(i32.eqz(this.#holds(0)));
    this.set(0, value);
  }

  pop(): void {
    this.#inUse = i32.and(this.#inUse, i32.xor(i32.shl(1, this.#physical(0)), -1));
    this.#top = i32.add(this.#top, 1);
  }

  noteRounding({ valid, inexact, increased }: Omit<Rounded, 'bits'>): void {
    this.require(valid);
    this.#status = i32.or(
      this.#status,
      i32.or(i32.mul(inexact, EXCEPTION.precision), i32.mul(increased, STATUS_BITS.c1)),
    );
  }

  commit(result: Operand): Value {
    this.store(mem.u16, STATUS, i32.or(this.#status, i32.shl(this.#physical(0), TOP_SHIFT)));
    this.store(mem.u8, IN_USE, this.#inUse);
    this.code.when(this.#valid, () => {
      for (const store of this.#stores) store();
    });
    return select(this.#valid, result, i32.const(DECLINED));
  }
}
