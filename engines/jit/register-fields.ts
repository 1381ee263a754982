import type { NumberRegister, Registers } from '../../src/cpu/registers.ts';
import { readWide, writeWide } from '../../src/memory/wide.ts';

/** How a named register is kept in the CPU's state. */
export interface RegisterField {
  get(state: DataView): bigint;
  set(state: DataView, value: bigint): void;
  /** Where it lies, if it is a plain u64. */
  readonly wideAddress?: number;
}

export function fieldAt(address: number, size: 4 | 8 | 16): RegisterField {
  return {
    wideAddress: size === 8 ? address : undefined,
    get(state): bigint {
      if (size === 4) return BigInt(state.getUint32(address, true));
      const low = state.getBigUint64(address, true);
      return size === 8 ? low : low | (state.getBigUint64(address + 8, true) << 64n);
    },
    set(state, value): void {
      if (size === 4) state.setUint32(address, Number(BigInt.asUintN(32, value)), true);
      else state.setBigUint64(address, value, true);
      if (size === 16) state.setBigUint64(address + 8, value >> 64n, true);
    },
  };
}

type Fields = Readonly<Record<string, RegisterField>>;

export function readFields(state: DataView, fields: Fields): Record<string, bigint> {
  return Object.fromEntries(Object.entries(fields).map(([name, field]) => [name, field.get(state)]));
}

export function writeFields(state: DataView, fields: Fields, values: Readonly<Record<string, bigint>>): void {
  for (const [name, field] of Object.entries(fields)) field.set(state, values[name] ?? 0n);
}

export function registersOver(state: DataView, fields: Fields): Registers {
  return {
    get: (name) => fields[name].get(state),
    set: (name, value) => fields[name].set(state, value),
    asNumber(name): NumberRegister | undefined {
      const address = fields[name].wideAddress;
      if (address === undefined) return undefined;
      return { get: () => readWide(state, address), set: (value) => writeWide(state, address, value) };
    },
  };
}
