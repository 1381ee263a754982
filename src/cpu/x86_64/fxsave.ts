// The x87 and SSE registers as `fxsave` lays them out, which is how Linux hands them over.

const FSTAT = 2;
const FTAG = 4;
const STACK = 32;
const TAG = { valid: 0, zero: 1, special: 2, empty: 3 } as const;

type Field = readonly [offset: number, size: number];

const FIELDS = new Map<string, Field>([
  ['fctrl', [0, 2]],
  ['fstat', [FSTAT, 2]],
  // Only the low half of `mxcsr` is defined, and Linux refuses more.
  ['mxcsr', [24, 2]],
  ...Array.from({ length: 8 }, (_, index) => [`st${index}`, [STACK + index * 16, 10]] as const),
  ...Array.from({ length: 16 }, (_, index) => [`xmm${index}`, [160 + index * 16, 16]] as const),
]);

function readField(area: Uint8Array, [offset, size]: Field): bigint {
  return area.subarray(offset, offset + size).reduceRight((value, byte) => (value << 8n) | BigInt(byte), 0n);
}

function tagOf(value: bigint): number {
  const exponent = (value >> 64n) & 0x7fffn;
  if (exponent === 0n) return BigInt.asUintN(64, value) === 0n ? TAG.zero : TAG.special;
  return exponent === 0x7fffn || ((value >> 63n) & 1n) === 0n ? TAG.special : TAG.valid;
}

/** The area keeps only a bit a register, for "not empty". The rest follows from its value. */
function readTags(area: Uint8Array): bigint {
  const top = Number(readField(area, [FSTAT, 2]) >> 11n);
  let tags = 0;
  for (let index = 0; index < 8; index++) {
    const value = readField(area, [STACK + ((index - top) & 7) * 16, 10]);
    tags |= (area[FTAG] & (1 << index) ? tagOf(value) : TAG.empty) << (index * 2);
  }
  return BigInt(tags);
}

function writeTags(area: Uint8Array, tags: number): void {
  let occupied = 0;
  for (let index = 0; index < 8; index++) if (((tags >> (index * 2)) & 3) !== TAG.empty) occupied |= 1 << index;
  area[FTAG] = occupied;
}

export function isFxsaveRegister(name: string): boolean {
  return name === 'ftag' || FIELDS.has(name);
}

export function readFxsave(area: Uint8Array, name: string): bigint {
  const field = FIELDS.get(name);
  return field ? readField(area, field) : readTags(area);
}

export function writeFxsave(area: Uint8Array, name: string, value: bigint): void {
  const field = FIELDS.get(name);
  if (!field) writeTags(area, Number(value));
  else
    for (let index = 0; index < field[1]; index++)
      area[field[0] + index] = Number((value >> BigInt(index * 8)) & 0xffn);
}
