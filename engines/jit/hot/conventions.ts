// Decides which registers are in locals where paths join. Any choice is correct, because each `goto` moves registers
// to where its target expects them; a good one keeps loads and stores out of loops.
import { present } from '../present.ts';
import type { Part, Path } from '../region/steps.ts';
import type { Register } from '../state.ts';

/** A set of registers, with a bit for each of one group. */
type RegisterSet = number;
/** So that a set stays a small integer. */
const GROUP_SIZE = 30;

/** What a path has done since its part began. */
interface Effects {
  /** A call has put every register in memory. The sets below start over from there. */
  called: boolean;
  written: RegisterSet;
  /** Those of them that have yet to be stored, which a summary spares the flags. */
  dirty: RegisterSet;
  held: RegisterSet;
}

const NO_EFFECTS: Effects = { called: false, written: 0, dirty: 0, held: 0 };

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

/** `bits` has the group's bit for each register's index. */
function summarize(path: Path, before: Effects, facts: Facts, bits: readonly RegisterSet[], flags: RegisterSet): void {
  let { called, written, dirty, held } = before;
  for (const step of path) {
    const { kind } = step;
    if (kind === 'evaluate' || kind === 'guard') continue;
    if (kind === 'fetch') {
      if (!called) facts.live |= bits[step.register.index];
      held |= bits[step.register.index];
    } else if (kind === 'set') {
      const bit = bits[step.register.index];
      written |= bit;
      dirty |= bit;
      held |= bit;
    } else if (kind === 'summary') dirty &= ~flags;
    else if (kind === 'call' || kind === 'emulate') {
      called = true;
      written = dirty = held = 0;
    } else if (kind === 'goto') facts.exits.push({ called, written, dirty, held, to: step.part });
    else if (kind === 'fork' || kind === 'switch') {
      for (const inner of kind === 'fork' ? [step.path] : step.paths)
        summarize(inner, { called, written, dirty, held }, facts, bits, flags);
    }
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

/** What a part wants of the registers. */
interface Wishes {
  readonly held: Register[];
  readonly dirty: Register[];
  readonly temporaries: Register[];
}

function addWishes(wishes: ReadonlyMap<Part, Wishes>, group: readonly Register[], indices: number): void {
  const bits = new Array<RegisterSet>(indices).fill(0);
  for (const [place, { index }] of group.entries()) bits[index] = 1 << place;
  const flags = group.reduce((set, { index, flagBit }) => (flagBit === 0 ? set : set | bits[index]), 0);
  const all = new Map<Part, Facts>();
  for (const { 0: part } of wishes) {
    const facts: Facts = { isTight: part.isTight, exits: [], live: 0, mayBeHeld: 0, mayBeDirty: 0, temporaries: 0 };
    summarize(part.path, NO_EFFECTS, facts, bits, flags);
    all.set(part, facts);
  }
  propagate(all);
  const add = (list: Register[], set: RegisterSet): void => {
    for (let rest = set; rest !== 0; rest &= rest - 1) list.push(group[31 - Math.clz32(rest & -rest)]);
  };
  for (const [part, { live, mayBeHeld, mayBeDirty, temporaries }] of all) {
    const wanted = present(wishes.get(part));
    add(wanted.held, live & mayBeHeld);
    add(wanted.dirty, live & mayBeDirty);
    add(wanted.temporaries, temporaries);
  }
}

/** `parts` are in reverse postorder, and use no other `registers` than these and the stack pointer. */
export function chooseConventions(parts: readonly Part[], registers: readonly Register[], indices: number): void {
  const wishes = new Map(parts.map((part): [Part, Wishes] => [part, { held: [], dirty: [], temporaries: [] }]));
  for (let start = 0; start < registers.length; start += GROUP_SIZE)
    addWishes(wishes, registers.slice(start, start + GROUP_SIZE), indices);
  for (const [part, { held, dirty, temporaries }] of wishes) {
    // A fault may show a dead register, so it is either stored on every turn of a loop or kept, if there is room.
    for (const { type, count } of temporaries.length === 0 ? [] : HOST_REGISTERS) {
      const isInFile = (one: Register): boolean => one.type === type && one.flagBit === 0;
      if (new Set([...held, ...temporaries].filter(isInFile)).size > count) continue;
      for (const list of [held, dirty]) list.push(...temporaries.filter((one) => isInFile(one) && !list.includes(one)));
    }
    part.inLocals = held;
    part.dirty = dirty;
  }
}
