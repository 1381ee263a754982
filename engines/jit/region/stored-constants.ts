// The i64 constants, such as return addresses, that memory is sure to hold at some place on a path.
import { splitOffset } from '../wasm/scalar.ts';
import { mem, type Storage } from '../wasm/storage.ts';
import type { Operand, Value } from '../wasm/value.ts';

const MOST_KEPT = 8;

/** All have one base, since a store through any other pointer may have replaced them. */
export type StoredConstants = readonly {
  readonly base: Value | undefined;
  readonly offset: number;
  readonly value: Value;
}[];

export function constantAt(stored: StoredConstants, storage: Storage, address: Value): Value | undefined {
  if (stored.length === 0 || storage !== mem.i64) return undefined;
  const { base, offset } = splitOffset(address);
  return stored.find((one) => one.base === base && one.offset === offset)?.value;
}

/** Leave `value` out if the store may not happen. */
export function afterStore(
  stored: StoredConstants,
  storage: Storage,
  address: Value,
  value?: Operand,
): StoredConstants {
  const { base, offset } = splitOffset(address);
  const kept = stored.filter(
    (one) => one.base === base && (one.offset >= offset + storage.size || one.offset + mem.i64.size <= offset),
  );
  if (storage !== mem.i64 || typeof value !== 'object' || value.constant === undefined) return kept;
  return [...kept.slice(-MOST_KEPT), { base, offset, value }];
}
