import type { Address } from './ip.ts';

/** The Internet checksum of a range. It is zero over a range that holds its own correct checksum. */
export function checksum(view: DataView, start: number, end: number, initial = 0): number {
  // The sum does not depend on byte order, so add little-endian words and swap once. No half can overflow in 64 KiB.
  let whole = 0;
  let high = 0;
  let at = start;
  for (; at + 32 <= end; at = (at + 32) | 0) {
    const a = view.getInt32(at, true);
    const b = view.getInt32((at + 4) | 0, true);
    const c = view.getInt32((at + 8) | 0, true);
    const d = view.getInt32((at + 12) | 0, true);
    const e = view.getInt32((at + 16) | 0, true);
    const f = view.getInt32((at + 20) | 0, true);
    const g = view.getInt32((at + 24) | 0, true);
    const h = view.getInt32((at + 28) | 0, true);
    whole = (whole + a + b + c + d + e + f + g + h) | 0;
    high = (high + (a >>> 16) + (b >>> 16) + (c >>> 16) + (d >>> 16)) | 0;
    high = (high + (e >>> 16) + (f >>> 16) + (g >>> 16) + (h >>> 16)) | 0;
  }
  let low = (whole - (high << 16)) | 0;
  for (; at + 2 <= end; at += 2) low += view.getUint16(at, true);
  if (at < end) low += view.getUint8(at);
  const swapped = fold(fold(low) + fold(high));
  return fold(((swapped & 0xff) << 8) + (swapped >>> 8) + initial) ^ 0xffff;
}

function fold(sum: number): number {
  const once = (sum & 0xffff) + (sum >>> 16);
  return (once & 0xffff) + (once >>> 16);
}

function sumOf(address: Address): number {
  if (typeof address === 'number') return (address >>> 16) + (address & 0xffff);
  let sum = 0;
  for (let group = 0; group < 8; group++) sum += address.charCodeAt(group);
  return sum;
}

/** What the addresses add to a TCP, UDP or ICMPv6 checksum. */
export function pseudoHeader(protocol: number, source: Address, destination: Address, length: number): number {
  return sumOf(source) + sumOf(destination) + protocol + length;
}
