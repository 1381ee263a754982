// How a region tells LEAVE what is to happen next. It is one i32: a summary's tag, or 0, with a route in its spare bits.
import { SPARE_TAG_BITS } from './flag-summary.ts';

/**
 * The lower routes go on from the address, and say how many of the returns that follow are from inlined functions.
 * This one runs the instruction there carefully.
 */
export const RETRY_ROUTE: number = SPARE_TAG_BITS.mask;

/**
 * In place of an address, these say that it is at PC_ADDRESS, and to log it under FIELD.site unless that is 0.
 * After a `miss`, the region would have done better to expect that target.
 */
export const COMPUTED = { plain: 0, miss: 1, count: 2 };

export function exitCode(tag: number, route: number): number {
  return tag | (route << SPARE_TAG_BITS.shift);
}
