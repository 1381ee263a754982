// The registers of AVX and its successors, which follow `fxsave`'s 512 bytes in a signal frame.
import { viewOf } from '../../../src/bytes.ts';
import type { Mailbox } from '../mailbox.ts';
import { CONTEXT } from './registers.ts';

const FRAME = { magic: 464, size: 480, extended: 512 } as const;
const HAS_EXTENDED = 0x4650_5853;
/** The area starts with a bit for each group of registers that is in use. */
const IN_USE = { legacy: 3, avx: 4, protectionKeys: 0x200 } as const;
/** The header and AVX lie alike on every CPU, and the rest does not. */
const UP_TO_AVX = 320;

function areaOf(mailbox: Mailbox): Uint8Array {
  const pointer = mailbox.signalContext(CONTEXT.size) + CONTEXT.fxsave;
  const start = mailbox.follow(pointer, FRAME.extended);
  if (mailbox.view.getUint32(start + FRAME.magic, true) !== HAS_EXTENDED) return new Uint8Array();
  const size = mailbox.view.getUint32(start + FRAME.size, true);
  return mailbox.bytes.subarray(start + FRAME.extended, mailbox.follow(pointer, size) + size);
}

export function saveExtended(mailbox: Mailbox): Uint8Array | undefined {
  const area = areaOf(mailbox);
  if (area.length < UP_TO_AVX) return undefined;
  const inUse = viewOf(area).getUint32(0, true) & ~(IN_USE.legacy | IN_USE.protectionKeys);
  return inUse === 0 ? undefined : area.slice(0, inUse === IN_USE.avx ? UP_TO_AVX : undefined);
}

/** `false` if this CPU lays them out otherwise. */
export function restoreExtended(mailbox: Mailbox, saved: Uint8Array): boolean {
  const area = areaOf(mailbox);
  if (area.length < UP_TO_AVX || ![UP_TO_AVX, area.length].includes(saved.length)) return false;
  const keys = viewOf(area).getUint32(0, true) & IN_USE.protectionKeys;
  area.set(saved);
  viewOf(area).setUint32(0, (viewOf(saved).getUint32(0, true) & ~IN_USE.protectionKeys) | keys | IN_USE.legacy, true);
  return true;
}
