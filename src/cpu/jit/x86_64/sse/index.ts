import type { Builder } from '../../front-end.ts';
import { i32 } from '../../wasm/scalar.ts';
import { mem } from '../../wasm/storage.ts';
import type { Semantics } from '../operands.ts';
import { IN_USE, STATUS, STATUS_BITS } from '../x87/state.ts';
import { AES } from './aes.ts';
import { CONTROLS } from './control.ts';
import { CONVERSIONS } from './conversions.ts';
import { FLOATS } from './floats.ts';
import { INTEGERS } from './integers.ts';
import { MOVES } from './moves.ts';
import { POLYNOMIALS } from './polynomials.ts';
import { SHUFFLES } from './shuffles.ts';
import { STRINGS } from './strings.ts';

function resetStack(b: Builder, inUse: number): void {
  b.storeRaw(mem.u16, STATUS, i32.and(b.loadRaw(mem.u16, STATUS), ~STATUS_BITS.top));
  b.storeRaw(mem.u8, IN_USE, inUse);
}

export const SSE_SEMANTICS: Semantics = { emms: (b) => resetStack(b, 0) };

for (const family of [MOVES, SHUFFLES, INTEGERS, FLOATS, CONVERSIONS, STRINGS, AES, POLYNOMIALS, CONTROLS]) {
  for (const mnemonic in family) {
    SSE_SEMANTICS[mnemonic] = (b, instruction) => {
      family[mnemonic](b, instruction);
      // Any use of an MMX register takes over the x87's stack.
      const [first, second] = instruction.operands;
      if (first.kind === 'mmx' || second?.kind === 'mmx') resetStack(b, 0xff);
    };
  }
}
