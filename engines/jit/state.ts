// The CPU's state lies in the WebAssembly memory below FIRST_MAPPED_ADDRESS, where every guest access faults.
import { mem, type Storage } from './wasm/storage.ts';
import type { ValueType } from './wasm/value.ts';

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
  /** A bit of its own for each condition flag, which hot code computes only if it may be read. Otherwise 0. */
  readonly flagBit: number;
}

/** Every `flagBit`. */
export const ALL_FLAGS = -1;

/** Hands out the state of one architecture. Declare the most used registers first: their addresses are shortest. */
export class StateLayout {
  readonly registers: Register[] = [];
  private end = 0;
  private flagCount = 0;

  register(type: ValueType): Register {
    return this.declare(type, 0);
  }

  flag(type: ValueType): Register {
    return this.declare(type, 1 << this.flagCount++);
  }

  /** Zeroed bytes that stay in memory, for `loadRaw`, `storeRaw` and host functions. Returns their address. */
  reserve(size: number): number {
    const alignment = size > 8 ? 16 : 8;
    const address = Math.ceil(this.end / alignment) * alignment;
    this.end = address + size;
    if (this.end > FRONT_END_LIMIT) throw new RangeError("the front end's state is too large");
    return address;
  }

  private declare(type: ValueType, flagBit: number): Register {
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
