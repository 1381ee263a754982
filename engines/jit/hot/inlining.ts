// Decides which callees a region copies. Copies cost translating and compiling, so a first translation makes few.
import type { Block, Profile } from '../profile/profile.ts';

/** Sizes are in instructions. */
export interface Inlining {
  /** The size of the region from which on nothing more is copied. */
  readonly stopsAt: number;
  readonly largest: number;
  readonly deepest: number;
  /** How often a call must be made for each time that the region is entered. */
  readonly leastFrequency: number;
  /** Down to this depth, a computed call that has only a few targets gets them all, however seldom each is called. */
  readonly deepestFan: number;
}

export const SPARING: Inlining = { stopsAt: 300, largest: 30, deepest: 3, leastFrequency: 0.5, deepestFan: 0 };
/** For the few regions in which a guest spends most of its time. */
export const LAVISH: Inlining = { stopsAt: 1500, largest: 250, deepest: 5, leastFrequency: 0.1, deepestFan: 2 };

/** A jump that goes further than this is taken for a tail call. These guesses only shape regions. */
const LONGEST_JUMP = 0x8000;
/** A switch has a case this near, or one that is not aligned as functions are. */
const NEAREST_CASE = 128;
const FUNCTION_ALIGNMENT = 8;

/** Whether the jump at the end of `block` seems to stay within its function when it goes to `target`. */
export function staysInFunction(
  profile: Profile,
  block: Pick<Block, 'address' | 'next' | 'target'>,
  target: number,
): boolean {
  const { address, next } = block;
  if (profile.isCallee(target) || Math.abs(target - next) > LONGEST_JUMP) return false;
  const isCase = (to: number): boolean => to % FUNCTION_ALIGNMENT !== 0 || Math.abs(to - next) < NEAREST_CASE;
  if (block.target === undefined) return isCase(target) || profile.targetsOf(next).some((one) => isCase(one.address));
  const owner = profile.ownerOf(address);
  return target % FUNCTION_ALIGNMENT !== 0 || target >= owner || owner > address;
}

/** Whether the blocks of the function at `entry` that have run have no more than `limit` instructions. */
export function isSmall(profile: Profile, entry: number, limit: number): boolean {
  const reached = new Set([entry]);
  let size = 0;
  for (const address of reached) {
    const block = profile.blockAt(address);
    if (block === undefined) continue;
    const { instructions, flow, target, next } = block;
    size += instructions.length;
    if (size > limit) return false;
    if (flow !== 'jump' && flow !== 'return') reached.add(next);
    if (flow === 'branch' && target !== undefined) reached.add(target);
    if (flow !== 'jump') continue;
    const targets = target === undefined ? profile.targetsOf(next).map((one) => one.address) : [target];
    for (const to of targets) if (staysInFunction(profile, block, to)) reached.add(to);
  }
  return size > 0;
}
