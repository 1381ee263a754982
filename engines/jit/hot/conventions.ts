// Decides which registers are in locals where paths join. Any choice is correct, because each `goto` moves registers
// to where its target expects them; a good one keeps loads and stores out of loops.
import { present } from '../present.ts';
import type { Part, Path } from '../region/steps.ts';
import type { Register } from '../state.ts';

/** A set of registers, with a bit for each index. */
type RegisterSet = bigint;

/** What a path has done since its part began. */
interface Effects {
  /** A call has put every register in memory. The sets below start over from there. */
  called: boolean;
  written: RegisterSet;
  /** Those of them that have yet to be stored, which a summary spares the flags. */
  dirty: RegisterSet;
  held: RegisterSet;
}

const NO_EFFECTS: Effects = { called: false, written: 0n, dirty: 0n, held: 0n };

interface Facts {
  readonly isTight: boolean;
  readonly exits: (Effects & { readonly to: Part })[];
  /** Registers whose incoming values are read before any call. */
  live: RegisterSet;
  mayBeHeld: RegisterSet;
  mayBeDirty: RegisterSet;
  /** Those of them that were written within the same tight loop. */
  temporaries: RegisterSet;
}

/** How many of the guest's registers an x86_64 host, the poorest, can keep in its own. */
const HOST_REGISTERS = [
  { type: 'i64', count: 7 },
  { type: 'v128', count: 12 },
];

const BITS = Array.from({ length: 128 }, (_, index) => 1n << BigInt(index));

function bitOf(register: Register): RegisterSet {
  return BITS[register.index];
}

function summarize(path: Path, before: Effects, facts: Facts, flags: RegisterSet): void {
  let effects = { ...before };
  for (const step of path) {
    if (step.kind === 'fetch') {
      if (!effects.called) facts.live |= bitOf(step.register);
      effects.held |= bitOf(step.register);
    } else if (step.kind === 'set') {
      effects.written |= bitOf(step.register);
      effects.dirty |= bitOf(step.register);
      effects.held |= bitOf(step.register);
    } else if (step.kind === 'summary') effects.dirty &= ~flags;
    else if (step.kind === 'call' || step.kind === 'emulate') effects = { ...NO_EFFECTS, called: true };
    else if (step.kind === 'fork') summarize(step.path, effects, facts, flags);
    else if (step.kind === 'switch') for (const inner of step.paths) summarize(inner, effects, facts, flags);
    else if (step.kind === 'goto') facts.exits.push({ ...effects, to: step.part });
  }
}

type Exit = Facts['exits'][number];

/** Repeats `update` on every exit until it changes nothing. In the right order, that takes a pass for each nested loop. */
function settle(order: readonly Facts[], update: (from: Facts, exit: Exit) => boolean): void {
  for (let changed = true; changed; ) {
    changed = false;
    for (const from of order) for (const exit of from.exits) changed = update(from, exit) || changed;
  }
}

function propagate(all: ReadonlyMap<Part, Facts>): void {
  const order = [...all.values()];
  settle(order, (from, { called, written, dirty, held, to: part }) => {
    const to = present(all.get(part));
    const { mayBeHeld, mayBeDirty, temporaries } = to;
    to.mayBeHeld |= called ? held : held | from.mayBeHeld;
    to.mayBeDirty |= called ? dirty : dirty | (from.mayBeDirty & ~written);
    if (from.isTight && to.isTight && !called) to.temporaries |= written | from.temporaries;
    return mayBeHeld !== to.mayBeHeld || mayBeDirty !== to.mayBeDirty || temporaries !== to.temporaries;
  });
  settle(order.reverse(), (from, { called, written, to }) => {
    const { live } = from;
    if (!called) from.live |= present(all.get(to)).live & ~written;
    return live !== from.live;
  });
}

/** `parts` are in reverse postorder. */
export function chooseConventions(parts: readonly Part[], registers: readonly Register[]): void {
  const setOf = (test: (register: Register) => boolean): RegisterSet =>
    registers.reduce((set, register) => (test(register) ? set | bitOf(register) : set), 0n);
  const flags = setOf(({ flagBit }) => flagBit !== 0);
  const all = new Map<Part, Facts>();
  for (const part of parts) {
    const facts: Facts = { isTight: part.isTight, exits: [], live: 0n, mayBeHeld: 0n, mayBeDirty: 0n, temporaries: 0n };
    summarize(part.path, NO_EFFECTS, facts, flags);
    all.set(part, facts);
  }
  propagate(all);
  const members = (set: RegisterSet): Register[] =>
    set === 0n ? [] : registers.filter((register) => (set & bitOf(register)) !== 0n);
  const files = HOST_REGISTERS.map(({ type, count }) => ({
    count,
    all: setOf((one) => one.type === type && one.flagBit === 0),
  }));
  for (const [part, { live, mayBeHeld, mayBeDirty, temporaries }] of all) {
    // A fault may show a dead register, so it is either stored on every turn of a loop or kept, if there is room.
    let kept = 0n;
    for (const file of temporaries === 0n ? [] : files) {
      if (members(((live & mayBeHeld) | temporaries) & file.all).length <= file.count) kept |= temporaries & file.all;
    }
    part.inLocals = members((live & mayBeHeld) | kept);
    part.dirty = members((live & mayBeDirty) | kept);
  }
}
