/** Stores the low `size` bytes of `value`, for registers of any width. */
export function putInteger(target: Uint8Array, offset: number, size: number, value: bigint | number): void {
  let rest = BigInt(value);
  for (let index = 0; index < size; index++, rest >>= 8n) target[offset + index] = Number(rest & 0xffn);
}

export function getInteger(source: Uint8Array): bigint {
  return source.reduceRight((value, byte) => (value << 8n) | BigInt(byte), 0n);
}
