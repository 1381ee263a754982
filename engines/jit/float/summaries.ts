import type { Builder } from '../front-end.ts';
import type { FlagSetter, StateLayout } from '../state.ts';
import { f32, f64, i32, i64 } from '../wasm/scalar.ts';
import type { Value } from '../wasm/value.ts';
import { DOUBLES, type Precision, SINGLES } from './lanes.ts';

/** How comparing two scalars sets the condition flags. */
type Rule = (to: FlagSetter, precision: Precision, x: Value, y: Value) => void;

/** The rule as a recipe for each precision. What it returns says that the flags just set follow the rule. */
export function summarizingFloats(layout: StateLayout, rule: Rule): (b: Builder, x: Value, y: Value) => void {
  const single = (bits: Value): Value => f32.reinterpretI32(i32.wrapI64(bits));
  const ofSingles = layout.flagRecipe((to, x, y) => rule(to, SINGLES, single(x), single(y)));
  const ofDoubles = layout.flagRecipe((to, x, y) => rule(to, DOUBLES, f64.reinterpretI64(x), f64.reinterpretI64(y)));
  return (b, x, y) => {
    const [recipe, bitsOf] = x.type === 'f32' ? [ofSingles, i32.reinterpretF32] : [ofDoubles, i64.reinterpretF64];
    b.summarizeFlags(recipe, bitsOf(x), bitsOf(y));
  };
}
