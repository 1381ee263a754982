import type { Architecture } from '../../../../abi/architecture.ts';
import type { Random } from '../x86_64/random.ts';

/** Some assembly, and the flags that it reads, gives a defined value, and may leave undefined. */
export interface Step {
  text: string;
  reads?: number;
  defines?: number;
  spoils?: number;
}

/**
 * How one architecture spells the parts of a random program. Nothing that returns a string touches a flag.
 * Some registers have a job: the round counter, a loop counter, a checksum of every flag that was read,
 * a pointer to the data, and a pointer that walks up by STRIDE each round.
 */
export interface Dialect {
  architecture: Architecture;
  /** Each program takes one as the flags that may be undefined wherever control moves. */
  slacks: number[];
  /** How a program that does not fault stops. */
  end: { text: string; cause: string };
  start(random: Random, rounds: number, walker: number): string;
  /** Ends a round, and goes to `top` unless it was the last. */
  nextRound(top: string): string;

  setter(random: Random): Step;
  /** Adds flags to the checksum, or computes with them. */
  reader(random: Random): Step;
  /** Neither reads nor sets a flag. */
  neutral(random: Random): string;
  /** Uses memory at the walking pointer. */
  walk(random: Random): Step;
  /** Gives `flags` a defined value. */
  settle(random: Random, flags: number): Step;
  branch(random: Random, target: string): Step;
  /** Goes to `target` in one round only. */
  branchInRound(round: number, target: string): string;

  jump(target: string): string;
  call(target: string): string;
  /** Picks one of the four addresses at `table` for `jumpToPicked` or `callPicked`, by the bytes at `odds`. */
  pick(table: string, odds: string): string;
  jumpToPicked(random: Random): string;
  callPicked: string;
  /** In a function without a frame: makes its return go to `target`. */
  redirectReturn(target: string): string;
  /** In a function without a frame: forgets that it was called. */
  dropReturn: string;
  /** A frame keeps the loop counter and the return address. */
  enter: string;
  leave: string;
  startLoop(count: number): string;
  endLoop(top: string): string;
  /** Returns if the loop counter is zero, and otherwise lowers it by one. */
  returnAtBottom: string;
}

export const STRIDE = 16;
