/*
 * How flags outlive the code that set them. Computing them costs more than most instructions do, so memory may hold a
 * summary instead: a tag and two operands, from which a recipe makes the flags that the tag marks as stale.
 *
 * No flag is ever assumed to be unused. Every way out of a region, a fault included, leaves each flag in memory in one
 * of the two forms. Whatever reads one from memory calls SETTLE first, and so does every call to JavaScript.
 */
import { ALL_FLAGS, type Register, type StateLayout } from './state.ts';
import { defineHelper, type Helper } from './wasm/code.ts';
import { i32, i64 } from './wasm/scalar.ts';
import { mem } from './wasm/storage.ts';
import { constant, type Operand, select, type Value } from './wasm/value.ts';
import { FIELD } from './workspace.ts';

/** The low bits of a tag are the `flagBit`s of the stale flags. */
const RECIPE_SHIFT = 4;
const RECIPE_MASK = 0xff;
/** The right operand is in the tag's upper half, signed. */
const HOLDS_RIGHT = 0x1000;
export const SPARE_TAG_BITS = { shift: 13, mask: 7 };

export function fitsInTag({ constant: value }: Value): boolean {
  return typeof value === 'number' && value >= -0x8000 && value < 0x8000;
}

export function tagOf(recipe: number, right: Value | undefined): number {
  const held = right !== undefined && fitsInTag(right) ? (Number(right.constant) << 16) | HOLDS_RIGHT : 0;
  return held | (recipe << RECIPE_SHIFT) | ALL_FLAGS;
}

/** The body of SETTLE. */
export function settling({ registers, flagRecipes }: StateLayout): Helper {
  return defineHelper([], 'void', (code) => {
    const flags = registers.filter(({ flagBit }) => flagBit !== 0);
    const tag = code.loadRaw(mem.i32, 0, FIELD.summaryTag);
    const left = code.loadRaw(mem.i64, 0, FIELD.summaryLeft);
    const stored = code.loadRaw(mem.i64, 0, FIELD.summaryRight);
    const right = code.variable(select(i32.and(tag, HOLDS_RIGHT), i64.extendI32S(i32.shrS(tag, 16)), stored)).cell;
    const results = flags.map(({ type }) => code.variable(constant(type, 0)));
    const set = (flag: Register, value: Operand): void => code.assign(results[flags.indexOf(flag)], value);
    code.pick(
      i32.and(i32.shrU(tag, RECIPE_SHIFT), RECIPE_MASK),
      flagRecipes.map((recipe) => () => recipe({ set }, left, right)),
    );
    for (const [index, { flagBit, storage, address }] of flags.entries()) {
      code.when(i32.and(tag, flagBit), () => code.storeRaw(storage, 0, results[index].cell, address));
    }
    code.storeRaw(mem.i32, 0, 0, FIELD.summaryTag);
    return undefined;
  });
}
