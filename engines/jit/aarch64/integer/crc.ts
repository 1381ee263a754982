import { i32, i64 } from '../../wasm/scalar.ts';
import { mem } from '../../wasm/storage.ts';
import { Encoding, type Translate } from '../encoding.ts';
import { layout } from '../state.ts';
import { read, write } from './operands.ts';

/** CRC-32 and CRC-32C, bit-reversed. */
const POLYNOMIALS = [0xedb8_8320, 0x82f6_3b78];
const TABLES = POLYNOMIALS.map(() => layout.reserve(4 * 256));

export function fillCrcTables(state: DataView): void {
  POLYNOMIALS.forEach((polynomial, index) => {
    // A CRC is linear, so the entries of single bits give all the others.
    let remainder = polynomial;
    for (let bit = 128; bit > 0; bit >>= 1) {
      for (let higher = 0; higher < 256; higher += 2 * bit) {
        const entry = TABLES[index] + 4 * higher;
        state.setInt32(entry + 4 * bit, state.getInt32(entry, true) ^ remainder, true);
      }
      remainder = (remainder >>> 1) ^ (remainder & 1 ? polynomial : 0);
    }
  });
}

const checksum: Translate = (builder, i) => {
  const data = read(builder, i.rm, true);
  let crc = read(builder, i.rn, false);
  for (let byte = 0; byte < 1 << i.field(11, 10); byte++) {
    const index = i32.and(i32.xor(crc, i32.wrapI64(i64.shrU(data, 8 * byte))), 0xff);
    crc = i32.xor(i32.shrU(crc, 8), builder.loadRaw(mem.i32, i32.shl(index, 2), TABLES[i.field(12, 12)]));
  }
  write(builder, i.rd, crc);
};

export const CRC: readonly Encoding[] = [
  new Encoding('*00 11010110 mmmmm 010*** nnnnn ddddd', () => [
    ['0 + 0+', 'crc32b crc32h crc32cb crc32ch', checksum],
    ['0 + 10', 'crc32w crc32cw', checksum],
    ['1 + 11', 'crc32x crc32cx', checksum],
  ]),
];
