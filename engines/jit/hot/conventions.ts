// Decides which registers are in locals where paths join. Any choice is correct, because each `goto` moves registers
// to where its target expects them; a good one keeps loads and stores out of loops.
import type { Part, Path } from '../region/steps.ts';
import type { Register } from '../state.ts';

/** A set of registers, with a bit for each index. */
type RegisterSet = bigint;

/** What a path has done since its part began. */
interface Effects {
  /** A call has put every register in memory. The sets below start over from there. */
  called: boolean;
  written: RegisterSet;
  held: RegisterSet;
}

interface Facts {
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

function summarize(path: Path, before: Effects, facts: Facts): void {
  let effects = { ...before };
  for (const step of path) {
    if (step.kind === 'fetch') {
      if (!effects.called) facts.live |= bitOf(step.register);
      effects.held |= bitOf(step.register);
    } else if (step.kind === 'set') {
      effects.written |= bitOf(step.register);
      effects.held |= bitOf(step.register);
    } else if (step.kind === 'call' || step.kind === 'emulate') effects = { called: true, written: 0n, held: 0n };
    else if (step.kind === 'fork') summarize(step.path, effects, facts);
    else if (step.kind === 'switch') for (const inner of step.paths) summarize(inner, effects, facts);
    else if (step.kind === 'goto') facts.exits.push({ ...effects, to: step.part });
  }
}

function propagate(all: ReadonlyMap<Part, Facts>): void {
  for (let changed = true; changed; ) {
    changed = false;
    for (const [source, from] of all) {
      for (const { called, written, held, to: part } of from.exits) {
        const to = all.get(part) as Facts;
        const live = called ? from.live : from.live | (to.live & ~written);
        const mayBeHeld = to.mayBeHeld | held | (called ? 0n : from.mayBeHeld);
        const mayBeDirty = to.mayBeDirty | written | (called ? 0n : from.mayBeDirty);
        const staysInLoop = source.defersStores && part.defersStores && !called;
        const temporaries = staysInLoop ? to.temporaries | written | from.temporaries : to.temporaries;
        changed ||=
          live !== from.live ||
          mayBeHeld !== to.mayBeHeld ||
          mayBeDirty !== to.mayBeDirty ||
          temporaries !== to.temporaries;
        from.live = live;
        to.mayBeHeld = mayBeHeld;
        to.mayBeDirty = mayBeDirty;
        to.temporaries = temporaries;
      }
    }
  }
}

/** Tells each guard which flags are read after it. Returns those that are read from the start of the path. */
function markLiveFlags(path: Path, liveAtEnd: number): number {
  let live = liveAtEnd;
  for (let index = path.length - 1; index >= 0; index--) {
    const step = path[index];
    if (step.kind === 'guard') step.liveFlags = live;
    else if (step.kind === 'read-flags') live |= step.flags;
    else if (step.kind === 'set' && !step.mayKeepOld) live &= ~step.register.flagBit;
    else if (step.kind === 'fork') live |= markLiveFlags(step.path, 0);
    else if (step.kind === 'switch') for (const inner of step.paths) live |= markLiveFlags(inner, 0);
    else if (step.kind === 'if') for (const arm of [step.ifTrue, step.ifFalse]) markLiveFlags(arm, live);
    else if ('liveFlags' in step) live = step.liveFlags;
  }
  return live;
}

export function chooseConventions(parts: readonly Part[], registers: readonly Register[], dropsFlags: boolean): void {
  const all = new Map<Part, Facts>();
  for (const part of parts) {
    const facts: Facts = { exits: [], live: 0n, mayBeHeld: 0n, mayBeDirty: 0n, temporaries: 0n };
    summarize(part.path, { called: false, written: 0n, held: 0n }, facts);
    all.set(part, facts);
    if (dropsFlags) markLiveFlags(part.path, 0);
  }
  propagate(all);
  const setOf = (test: (register: Register) => boolean): RegisterSet =>
    registers.reduce((set, register) => (test(register) ? set | bitOf(register) : set), 0n);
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
