// Arithmetic without carries: `pclmulqdq` and `crc32`.
import { multiplyCarryless } from '../../crypto/carryless.ts';
import type { Host } from '../../front-end.ts';
import { i32, i64 } from '../../wasm/scalar.ts';
import { mem } from '../../wasm/storage.ts';
import { read, type Semantics, zeroExtend } from '../operands.ts';
import { layout } from '../state.ts';
import { writeWidened } from './moves.ts';
import { combining, immediateOf } from './operands.ts';

const CASTAGNOLI = 0x82f63b78;
/** Table N has the remainder of each byte followed by N zeros. They are filled on first use. */
const CRC_TABLES = layout.reserve(8 * 1024);

function fillCrcTables({ state }: Host): number {
  for (let byte = 0; byte < 256; byte++) {
    let remainder = byte;
    for (let table = 0; table < 8; table++) {
      for (let bit = 0; bit < 8; bit++) remainder = (remainder >>> 1) ^ (remainder & 1 ? CASTAGNOLI : 0);
      state.setInt32(CRC_TABLES + 1024 * table + 4 * byte, remainder, true);
    }
  }
  return 0;
}

export function polynomials(): Semantics {
  return {
    pclmulqdq: combining((x, y, instruction) => {
      const control = immediateOf(instruction);
      return multiplyCarryless({ vector: x, half: control & 1 }, { vector: y, half: (control >> 4) & 1 });
    }),

    crc32(b, { operands: [target, source] }): void {
      const { size } = source;
      const old = i32.wrapI64(zeroExtend(read(b, target)));
      const bytes = i64.xor(zeroExtend(old), zeroExtend(read(b, source)));
      const unfilled = i32.eqz(b.loadRaw(mem.i32, CRC_TABLES + 4));
      if (b.careful) b.when(unfilled, () => b.callHost(fillCrcTables));
      else b.retryIf(unfilled);
      let remainder = size < 4 ? i32.shrU(old, 8 * size) : i32.const(0);
      for (let index = size - 1; index >= 0; index--) {
        const entry = i32.shl(i32.and(i32.wrapI64(i64.shrU(bytes, 8 * index)), 0xff), 2);
        remainder = i32.xor(remainder, b.loadRaw(mem.i32, entry, CRC_TABLES + 1024 * (size - 1 - index)));
      }
      writeWidened(b, target, remainder);
    },
  };
}
