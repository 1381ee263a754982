import { type Architecture, PAGE_SIZE } from '../../abi/architecture.ts';
import type { Region } from './memory.ts';

const ENTRIES = 512;
const LARGE_PAGE = ENTRIES * PAGE_SIZE;

export interface Mapping extends Region {
  /** Ring 3 or EL0 may use it too. */
  readonly unprivileged?: boolean;
}

interface EntryFormat {
  readonly table: bigint;
  readonly unprivileged: bigint;
  leaf(region: Region, large: boolean): bigint;
}

const FORMATS: Readonly<Record<Architecture, EntryFormat>> = {
  // Present, accessed and dirty from the start, so that the CPU never writes to the tables.
  x86_64: {
    table: 0x27n,
    unprivileged: 4n,
    leaf: (region, large) =>
      0x61n | (region.writable ? 2n : 0n) | (large ? 0x80n : 0n) | (region.executable ? 0n : 1n << 63n),
  },
  // Valid, accessed, inner shareable, with attribute 0 of MAIR_EL1.
  aarch64: {
    table: 3n,
    unprivileged: 0x40n,
    leaf: (region, large) =>
      0x701n | (large ? 0n : 2n) | (region.writable ? 0n : 0x80n) | (region.executable ? 0n : 3n << 53n),
  },
};

/**
 * Four levels of 4 KiB tables that identity-map the regions with their rights.
 * The result belongs at the physical address `base`, with the root first.
 */
export function buildPageTables(architecture: Architecture, regions: readonly Mapping[], base: number): Uint8Array {
  const format = FORMATS[architecture];
  const tables = [new BigUint64Array(ENTRIES)];

  const map = (address: number, region: Mapping, pageSize: number): void => {
    let table = tables[0];
    for (let span = PAGE_SIZE * ENTRIES ** 3; span > pageSize; span /= ENTRIES) {
      const slot = Math.floor(address / span) % ENTRIES;
      if (table[slot] === 0n) {
        table[slot] = BigInt(base + tables.length * PAGE_SIZE) | format.table;
        tables.push(new BigUint64Array(ENTRIES));
      }
      table = tables[(Number(table[slot] - format.table) - base) / PAGE_SIZE];
    }
    const rights = format.leaf(region, pageSize === LARGE_PAGE) | (region.unprivileged ? format.unprivileged : 0n);
    table[(address / pageSize) % ENTRIES] = BigInt(address) | rights;
  };

  for (const region of regions) {
    for (let address = region.start; address < region.end; ) {
      const pageSize = address % LARGE_PAGE === 0 && address + LARGE_PAGE <= region.end ? LARGE_PAGE : PAGE_SIZE;
      map(address, region, pageSize);
      address += pageSize;
    }
  }
  const bytes = new Uint8Array(tables.length * PAGE_SIZE);
  for (const [index, table] of tables.entries()) bytes.set(new Uint8Array(table.buffer), index * PAGE_SIZE);
  return bytes;
}
