// The CPU's state lies in the WebAssembly memory below FIRST_MAPPED_ADDRESS, where every guest access faults.
import { mem, type Storage } from './wasm/storage.ts';
import type { Operand, Value, ValueType } from './wasm/value.ts';

/** A front end's registers and tables lie below this address, and the core's own fields from here on. */
const FRONT_END_LIMIT = 0x4000;

/** The program counter, a u64. It is valid between runs and within `Builder.emulate`. */
export const PC_ADDRESS = FRONT_END_LIMIT;

/** A piece of state that translated code may keep in a local. Between runs it is at `address`. */
export interface Register {
  readonly index: number;
  readonly type: ValueType;
  readonly storage: Storage;
  readonly address: number;
  /** A bit of its own for each condition flag, whose copy in memory may be stale: see flag-summary.ts. Otherwise 0. */
  readonly flagBit: number;
}

/** Every `flagBit`. An architecture has four flag registers. */
export const ALL_FLAGS = 0xf;

export interface FlagSetter {
  set(register: Register, value: Operand): void;
}

/** Sets every flag from two i64s, as some kind of instruction does. An i32 operand is the low half of its i64. */
export type FlagRecipe = (setter: FlagSetter, left: Value, right: Value) => void;

/** Hands out the state of one architecture. Declare the most used registers first: their addresses are shortest. */
export class StateLayout {
  readonly registers: Register[] = [];
  readonly flagRecipes: FlagRecipe[] = [];
  #end = 0;
  #flagCount = 0;

  register(type: ValueType): Register {
    return this.#declare(type, 0);
  }

  flag(type: ValueType): Register {
    return this.#declare(type, 1 << this.#flagCount++);
  }

  /** Returns the number for `Builder.summarizeFlags`. */
  flagRecipe(recipe: FlagRecipe): number {
    return this.flagRecipes.push(recipe) - 1;
  }

  /** Zeroed bytes that stay in memory, for `loadRaw`, `storeRaw` and host functions. Returns their address. */
  reserve(size: number): number {
    const alignment = size > 8 ? 16 : 8;
    const address = Math.ceil(this.#end / alignment) * alignment;
    this.#end = address + size;
    if (this.#end > FRONT_END_LIMIT) throw new RangeError("the front end's state is too large");
    return address;
  }

  #declare(type: ValueType, flagBit: number): Register {
    const register = {
      index: this.registers.length,
      type,
      storage: mem[type],
      address: this.reserve(type === 'v128' ? 16 : 8),
      flagBit,
    };
    this.registers.push(register);
    return register;
  }
}
