// V8 places the true side of a comparison after the false side, and takes a negation as swapping the two. So a
// condition that is seldom true must be written without one, or the usual path is full of taken branches.
import { i32, i64 } from '../wasm/scalar.ts';
import { Value } from '../wasm/value.ts';

const I32_EQZ = 0x45;
const I64_EQZ = 0x50;
/** After `eqz` come eq, ne, ltS, ltU, gtS, gtU, leS, leU, geS and geU. These are their opposites, in the same order. */
const OPPOSITES = [2, 1, 9, 10, 7, 8, 5, 6, 3, 4];
const NOT_EQUAL = 2;

/** An equivalent condition with no negation, as far as there is one. */
export function withoutNegation(condition: Value, isNegated = false): Value {
  const { opcode, form, a, b } = condition;
  if (a === undefined) return isNegated ? i32.eqz(condition) : condition;
  if (form === 'plain' && opcode === I32_EQZ) return withoutNegation(a, !isNegated);
  if (form === 'plain' && opcode === I64_EQZ) return isNegated ? i64.ltU(0, a) : condition;
  const first = opcode > I64_EQZ ? I64_EQZ : I32_EQZ;
  const isComparison = form === 'plain' && opcode > first && opcode <= first + OPPOSITES.length;
  if (!isComparison || b === undefined) return isNegated ? i32.eqz(condition) : condition;
  const comparison = isNegated ? OPPOSITES[opcode - first - 1] : opcode - first;
  const { ltU, sub } = first === I64_EQZ ? i64 : i32;
  return comparison === NOT_EQUAL ? ltU(0, sub(a, b)) : new Value('i32', 'plain', first + comparison, a, b);
}
