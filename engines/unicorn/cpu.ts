import type { Stop } from '../../src/cpu/engine.ts';
import type { Registers } from '../../src/cpu/registers.ts';
import type { Access } from '../../src/memory/memory.ts';
import type { Unicorn } from './bindings.ts';

/** Far above any guest's memory, and not mapped by the tables themselves. */
export const PAGE_TABLE_BASE = 0x2_0000_0000;

export const Rights = { NONE: 0, READ: 1, WRITE: 2, EXECUTE: 4 } as const;
export const HookEvent = { INTERRUPT: 1, INSTRUCTION: 2, INVALID_ACCESS: 0x3f0 } as const;

/** The access that the page tables are about to refuse. */
export interface RefusedAccess {
  readonly access: Access;
  readonly address: bigint;
  readonly size: number;
  readonly value: number;
}

/** What differs between the architectures. */
export interface UnicornCpu {
  readonly unicorn: Unicorn;
  readonly registers: Registers;
  readonly counterHz: number;
  /** Turns on the page tables at PAGE_TABLE_BASE. */
  enablePaging(): void;
  /** What an exception means. `undefined` if it was a call to the tender, and the guest goes on. */
  onException(number: number, refused: RefusedAccess | undefined): Stop | undefined;
}

/** Where a register is in what `uc_reg_read` fills in. */
export interface RegisterSlot {
  readonly id: number;
  /** The value is this many bytes at `offset`. */
  readonly size: number;
  readonly offset?: number;
  /** Words that say which register is meant, for a register that has no id of its own. */
  readonly selector?: readonly number[];
}

export function unicornRegisters(unicorn: Unicorn, slots: Readonly<Record<string, RegisterSlot>>): Registers {
  const words = new Uint32Array(10);
  const view = new DataView(words.buffer);
  const load = ({ id, size, offset = 0, selector = [] }: RegisterSlot): { value: bigint; mask: bigint } => {
    words.fill(0).set(selector);
    unicorn.readRegister(id, words);
    const value = view.getBigUint64(offset, true) | (view.getBigUint64(offset + 8, true) << 64n);
    return { value, mask: (1n << BigInt(8 * size)) - 1n };
  };
  return {
    get(name: string): bigint {
      const { value, mask } = load(slots[name]);
      return value & mask;
    },
    set(name: string, next: bigint): void {
      const { id, offset = 0 } = slots[name];
      const { value, mask } = load(slots[name]);
      const merged = (value & ~mask) | (next & mask);
      view.setBigUint64(offset, merged, true);
      view.setBigUint64(offset + 8, merged >> 64n, true);
      unicorn.writeRegister(id, words);
    },
  };
}

export function slotSeries(
  prefix: string,
  first: number,
  count: number,
  firstId: number,
  size: number,
): Record<string, RegisterSlot> {
  return Object.fromEntries(
    Array.from({ length: count }, (_, index) => [`${prefix}${first + index}`, { id: firstId + index, size }]),
  );
}
