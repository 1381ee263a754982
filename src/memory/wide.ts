// 64-bit integers in memory, without bigints.

const HIGH_HALF = 2 ** 32;

/** A u64, rounded beyond 2^53. */
export function readWide(view: DataView, address: number): number {
  return view.getUint32(address, true) + view.getUint32(address + 4, true) * HIGH_HALF;
}

/** Takes an integer, which may be negative. */
export function writeWide(view: DataView, address: number, value: number): void {
  view.setUint32(address, value, true);
  view.setUint32(address + 4, Math.floor(value / HIGH_HALF), true);
}
