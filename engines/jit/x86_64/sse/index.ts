import type { Builder } from '../../front-end.ts';
import { i32 } from '../../wasm/scalar.ts';
import { mem } from '../../wasm/storage.ts';
import type { Semantics } from '../operands.ts';
import { failIfPending } from '../x87/exceptions.ts';
import { IN_USE, STATUS, STATUS_BITS } from '../x87/state.ts';
import { aes } from './aes.ts';
import { controls } from './control.ts';
import { conversions } from './conversions.ts';
import { floats } from './floats.ts';
import { integers } from './integers.ts';
import { moves } from './moves.ts';
import { polynomials } from './polynomials.ts';
import { shuffles } from './shuffles.ts';
import { strings } from './strings.ts';

function resetStack(b: Builder, inUse: number): void {
  b.storeRaw(mem.u16, STATUS, i32.and(b.loadRaw(mem.u16, STATUS), ~STATUS_BITS.top));
  b.storeRaw(mem.u8, IN_USE, inUse);
}

function emptyStack(b: Builder): void {
  failIfPending(b);
  resetStack(b, 0);
}

/** A family's table is built when it is first searched, so the most used come first. */
const FAMILIES = [moves, integers, shuffles, floats, conversions, controls, polynomials, aes, strings];
const tables: Semantics[] = [];

export function sseSemantics(mnemonic: string): Semantics[string] | undefined {
  if (mnemonic === 'emms') return emptyStack;
  for (let i = 0; i < FAMILIES.length; i++) {
    tables[i] ??= FAMILIES[i]();
    const translate = tables[i][mnemonic];
    if (translate === undefined) continue;
    return (b, instruction) => {
      // Any use of an MMX register takes over the x87's stack.
      const { operands } = instruction;
      const isMmx = operands[0].kind === 'mmx' || operands[1]?.kind === 'mmx';
      if (isMmx) failIfPending(b);
      translate(b, instruction);
      if (isMmx) resetStack(b, 0xff);
    };
  }
  return undefined;
}
