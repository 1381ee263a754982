import type { Engine } from '../../src/cpu/engine.ts';
import { type NumberRegister, numberRegister } from '../../src/cpu/registers.ts';
import { allows } from '../../src/memory/memory.ts';

/** Where a function keeps what outlives a call. */
const KEPT_REGISTERS = ['rsp', 'rip', 'rbx', 'rbp', 'r12', 'r13', 'r14', 'r15'];
const STACK_WORDS = 32;
/** A host sleeps for less than this only by blocking its thread, which may be the gateway's too. */
export const SHORTEST_NAP_MS = 1;
/** A nap is this share of the wait so far, within these bounds, and a timer may be that late. */
const NAP = { share: 1 / 16, shortestMs: SHORTEST_NAP_MS, longestMs: 20 };

/**
 * Muen has no way to sleep: a subject spins, reading the clock once between pauses, and tells nobody its deadline. So a
 * guest counts as idle while each pause finds it just as the last one did.
 */
export class Idleness {
  readonly #engine: Engine;
  readonly #registers: readonly NumberRegister[];
  readonly #seen = new Float64Array(KEPT_REGISTERS.length + STACK_WORDS);
  #clockReads = 0;
  #idleSinceMs = 0;

  constructor(engine: Engine) {
    this.#engine = engine;
    this.#registers = KEPT_REGISTERS.map((name) => numberRegister(engine.registers, name));
  }

  noteClockRead(): void {
    this.#clockReads++;
  }

  /** For how many milliseconds the guest may sleep in the pause that it has just begun. */
  napAt(nowMs: number): number {
    const isIdle = !this.#hasMoved() && this.#clockReads <= 1;
    this.#clockReads = 0;
    if (!isIdle) this.#idleSinceMs = nowMs;
    return isIdle ? Math.min(Math.max((nowMs - this.#idleSinceMs) * NAP.share, NAP.shortestMs), NAP.longestMs) : 0;
  }

  #hasMoved(): boolean {
    const { view, layout } = this.#engine.memory;
    const registers = this.#registers;
    const stack = registers[0].get();
    let hasMoved = false;
    for (let index = 0; index < this.#seen.length; index++) {
      const word = stack + 4 * (index - registers.length);
      let value = 0;
      if (index < registers.length) value = registers[index].get();
      else if (allows(layout, word, 4, 'read')) value = view.getUint32(word, true);
      hasMoved ||= value !== this.#seen[index];
      this.#seen[index] = value;
    }
    return hasMoved;
  }
}
