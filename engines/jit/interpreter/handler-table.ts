// HANDLER_TABLE as JavaScript writes it. An entry without a slot is empty, and ends a search.
import { HANDLER_TABLE } from '../workspace.ts';

export const ENTRY_SIZE = 8;
export const HASH_FACTOR: number = 0x9e37_79b1 | 0;
export const HASH_SHIFT: number = 32 - Math.log2(HANDLER_TABLE.size / ENTRY_SIZE);
/** With more entries than this, searches get long. */
export const MOST_ENTRIES: number = (0.6 * HANDLER_TABLE.size) / ENTRY_SIZE;

/** `table` views HANDLER_TABLE alone. */
export function insertHandler(table: DataView, key: number, slot: number): void {
  const hash = Math.imul(key ^ Math.floor(key / 2 ** 32), HASH_FACTOR);
  let offset = (hash >>> HASH_SHIFT) * ENTRY_SIZE;
  while (table.getUint16(offset, true) !== 0) offset = (offset + ENTRY_SIZE) % HANDLER_TABLE.size;
  table.setUint32(offset, (key << 16) | slot, true);
  table.setUint32(offset + 4, Math.floor(key / 2 ** 16), true);
}
