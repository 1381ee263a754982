type Crc32 = (bytes: Uint8Array) => number;

/** Node's own is ten times as fast, but takes longer to load than this much takes here. */
const WORTH_LOADING = 1 << 20;

const TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let sum = byte;
  for (let bit = 0; bit < 8; bit++) sum = (sum >>> 1) ^ (sum & 1 ? 0xedb8_8320 : 0);
  return sum;
});

let native: Crc32 | undefined;

/** The checksum of zlib and PNG. */
export function crc32(bytes: Uint8Array): number {
  if (bytes.length >= WORTH_LOADING) native ??= Reflect.get(globalThis, 'process')?.getBuiltinModule?.('zlib').crc32;
  if (native && bytes.length > 256) return native(bytes);
  let sum = -1;
  for (let index = 0; index < bytes.length; index++) sum = TABLE[(sum ^ bytes[index]) & 0xff] ^ (sum >>> 8);
  return ~sum >>> 0;
}
