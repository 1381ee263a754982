// Whole random programs, as assembly. A function calls only those written before it, so every program ends.
import type { Random } from '../x86_64/random.ts';
import { type Dialect, STRIDE, type Step } from './dialect.ts';
import { END, WINDOW } from './machines.ts';

export interface Shape {
  rounds: number;
  functions: number;
  /** The walking pointer leaves memory in one of the last rounds. */
  faults: boolean;
}

/** Somewhere to go, and about how many steps it takes to come back from there. */
interface Target {
  label: string;
  cost: number;
}

/** What the code being written may do. */
interface Place {
  hasFrame: boolean;
  inLoop: boolean;
  depth: number;
}

const MOST_COST = 250;
/** More than any region holds. */
const LONG_RUNS = [130, 400, 3100];
/** More than the host's stack holds. */
const DEEP_RECURSION = 20_000;

export class Generator {
  /** The flags that may be undefined at a label, a jump or a fault. */
  readonly slack: number;
  #random: Random;
  #dialect: Dialect;
  #shape: Shape;
  #name: string;
  #lines: string[] = [];
  /** Code and tables that lie after the functions. */
  #apart: string[] = [];
  #functions: Target[] = [];
  /** Labels in the middle of functions that have a frame. */
  #middles: Target[] = [];
  #labels = 0;
  #undefined = 0;
  #cost = 0;
  /** Out of 8: a program that seldom reads or sets flags carries them far. */
  #busyness: number;
  /** Like compiled code, it seldom lets flags cross a call, so a translator has many to drop. */
  #isTame: boolean;

  constructor(random: Random, dialect: Dialect, shape: Shape, name: string) {
    this.#random = random;
    this.#dialect = dialect;
    this.#shape = shape;
    this.#name = name;
    this.slack = random.pick(dialect.slacks);
    this.#busyness = random.pick([2, 4, 6]);
    this.#isTame = random.oneIn(3);
  }

  /** The program starts at the label that is its name. */
  write() {
    const [random, dialect, name] = [this.#random, this.#dialect, this.#name];
    const { rounds, functions, faults } = this.#shape;
    for (let index = 0; index < functions; index++) this.#function();
    const walks = faults ? rounds - 1 - random.below(rounds >> 3) : rounds + (END - WINDOW) / STRIDE;
    this.#lines.push(`${name}:`, dialect.start(random, rounds, END - STRIDE * walks));
    const top = this.#place(this.#label());
    for (const { label } of this.#functions.slice(-6)) {
      this.#cost = 0;
      this.#transfer(dialect.call(label));
      this.#block({ hasFrame: true, inLoop: false, depth: 1 }, 3);
    }
    this.#walk();
    this.#transfer(dialect.nextRound(top));
    const odds = (pick: () => number) => `.byte ${Array.from({ length: 256 }, pick)}`;
    return [
      ...this.#lines,
      dialect.end.text,
      ...this.#apart,
      `${name}_even: ${odds(() => random.below(4))}`,
      `${name}_skewed: ${odds(() => (random.oneIn(50) ? random.below(4) : 0))}`,
    ].join('\n');
  }

  #label() {
    return `${this.#name}_${this.#labels++}`;
  }

  #step(make: (random: Random) => Step) {
    let step = make(this.#random);
    while ((step.reads ?? 0) & this.#undefined) {
      if (this.#random.oneIn(4)) this.#settle(this.#undefined);
      step = make(this.#random);
    }
    this.#lines.push(step.text);
    this.#undefined = (this.#undefined & ~(step.defines ?? 0)) | (step.spoils ?? 0);
    this.#cost++;
  }

  #settle(flags = this.#undefined & ~this.slack) {
    if (flags !== 0) this.#step((random) => this.#dialect.settle(random, flags));
  }

  #transfer(text: string) {
    this.#settle();
    this.#lines.push(text);
    this.#undefined = this.slack;
  }

  #place(label: string) {
    this.#transfer(`${label}:`);
    return label;
  }

  #branch(target: string) {
    this.#settle();
    this.#step((random) => this.#dialect.branch(random, target));
  }

  #walk() {
    this.#settle();
    this.#step(this.#dialect.walk);
  }

  #simple() {
    const [random, dialect] = [this.#random, this.#dialect];
    if (random.below(8) >= this.#busyness) this.#step(() => ({ text: dialect.neutral(random) }));
    else this.#step(random.oneIn(2) ? dialect.setter : dialect.reader);
  }

  /** Code that control has just reached often starts by reading flags, or by hiding some of them. */
  #arrive() {
    if (this.#isTame && !this.#random.oneIn(20)) this.#settle(-1);
    if (this.#random.oneIn(4)) this.#step(this.#dialect.setter);
    if (this.#random.oneIn(2)) this.#step(this.#dialect.reader);
  }

  #affordable(targets: Target[], count: number) {
    const choices = targets.filter(({ cost }) => this.#cost + cost < MOST_COST);
    if (choices.length === 0) return undefined;
    const chosen = Array.from({ length: count }, () => this.#random.pick(choices));
    this.#cost += Math.max(...chosen.map(({ cost }) => cost));
    return chosen.map(({ label }) => label);
  }

  #pick(labels: string[]) {
    const table = this.#label();
    this.#apart.push(`.balign 8; ${table}: .quad ${labels}`);
    return this.#dialect.pick(table, `${this.#name}_${this.#random.pick(['even', 'skewed'])}`);
  }

  /** Writes code that lies elsewhere, is entered at `label`, and does not run off its end. */
  #aside(label: string, write: () => void) {
    this.#settle();
    const lines = this.#lines;
    this.#lines = [];
    this.#place(label);
    this.#arrive();
    write();
    this.#apart.push(...this.#lines);
    this.#lines = lines;
    this.#undefined = this.slack;
  }

  #block(place: Place, most: number) {
    const inner = { ...place, depth: place.depth + 1 };
    for (let count = this.#random.below(most + 1); count > 0; count--) {
      const kind = this.#random.below(4);
      if (place.depth > 2 || kind < 2) this.#simple();
      else if (place.hasFrame && kind === 2) this.#calling(inner);
      else this.#branching(inner);
    }
  }

  #branching(place: Place) {
    const [random, dialect, end] = [this.#random, this.#dialect, this.#label()];
    const rejoin = () => {
      this.#block(place, 3);
      this.#transfer(dialect.jump(end));
    };
    switch (random.below(8)) {
      case 0:
        return this.#walk();
      case 1: {
        const cases = [this.#label(), this.#label(), this.#label()];
        for (const label of cases) this.#aside(label, rejoin);
        this.#transfer(`${this.#pick([...cases, end])}; ${dialect.jumpToPicked(random)}`);
        break;
      }
      case 2:
      case 3: {
        // Hot code has not seen this path, and it costs little because it runs once.
        const [rare, cost] = [this.#label(), this.#cost];
        this.#aside(rare, () => {
          if (place.hasFrame && random.oneIn(6)) this.#recursion(DEEP_RECURSION);
          rejoin();
        });
        this.#cost = cost;
        this.#transfer(dialect.branchInRound(1 + random.below(Math.min(this.#shape.rounds, 4000)), rare));
        break;
      }
      case 4:
        if (!place.hasFrame || place.inLoop) return;
        return this.#loop(place);
      default:
        this.#branch(end);
        this.#block(place, 4);
    }
    this.#place(end);
    this.#arrive();
  }

  #loop(place: Place) {
    const [count, before] = [1 + this.#random.below(5), this.#cost];
    this.#lines.push(this.#dialect.startLoop(count));
    const top = this.#place(this.#label());
    this.#arrive();
    this.#block({ ...place, inLoop: true }, 5);
    this.#transfer(this.#dialect.endLoop(top));
    this.#cost += (count - 1) * (this.#cost - before);
  }

  #recursion(depth: number) {
    const [dialect, self] = [this.#dialect, this.#label()];
    this.#aside(self, () => {
      this.#transfer(`${dialect.returnAtBottom}; ${dialect.enter}; ${dialect.call(self)}`);
      this.#arrive();
      this.#transfer(`${dialect.leave}; ret`);
    });
    this.#transfer([dialect.enter, dialect.startLoop(depth), dialect.call(self), dialect.leave].join('; '));
    this.#cost += 4 * depth;
  }

  #calling(place: Place) {
    const [random, dialect] = [this.#random, this.#dialect];
    const [after, callee] = [this.#label(), this.#label()];
    const leaf = { ...place, hasFrame: false };
    // The return site may be a branch's target too.
    if (random.oneIn(4)) this.#branch(after);
    if (random.oneIn(2)) this.#step(dialect.setter);
    const kind = random.below(10);
    if (kind === 0) this.#recursion(1 + random.below(4));
    else if (kind <= 2) {
      this.#aside(callee, () => {
        this.#block(leaf, 2);
        if (kind === 1) return this.#transfer(`${dialect.dropReturn}; ${dialect.jump(after)}`);
        const unchanged = this.#label();
        this.#branch(unchanged);
        this.#lines.push(dialect.redirectReturn(after));
        this.#place(unchanged);
        this.#transfer('ret');
      });
      this.#transfer(dialect.call(callee));
      this.#block(place, 2);
    } else {
      const labels = this.#affordable(this.#functions, kind <= 5 ? 4 : 1);
      if (labels) this.#transfer(kind <= 5 ? `${this.#pick(labels)}; ${dialect.callPicked}` : dialect.call(labels[0]));
    }
    this.#place(after);
    this.#arrive();
  }

  #function() {
    const [random, dialect] = [this.#random, this.#dialect];
    const place = { hasFrame: this.#functions.length > 2 && !random.oneIn(4), inLoop: false, depth: 0 };
    this.#cost = 0;
    const label = this.#place(this.#label());
    this.#arrive();
    if (place.hasFrame) this.#lines.push(dialect.enter);
    this.#block(place, place.hasFrame ? 8 : 3);
    if (random.oneIn(12)) this.#longRun();
    const middle = place.hasFrame ? this.#place(this.#label()) : undefined;
    this.#block(place, place.hasFrame ? 6 : 1);
    if (random.oneIn(2)) this.#step(dialect.setter);
    this.#finish(place);
    this.#functions.push({ label, cost: this.#cost });
    if (middle) this.#middles.push({ label: middle, cost: this.#cost });
  }

  /** Flags are set before it, and may be read only after it. */
  #longRun() {
    const [random, cost] = [this.#random, this.#cost];
    const most = random.pick(random.oneIn(4) ? LONG_RUNS : LONG_RUNS.slice(0, 2));
    const carriesFlags = random.oneIn(2);
    this.#step(this.#dialect.setter);
    for (let count = most - random.below(most >> 2); count > 0; count--) {
      if (carriesFlags) this.#lines.push(this.#dialect.neutral(random));
      else this.#simple();
    }
    this.#cost = cost + MOST_COST / 2;
  }

  /** By a return, a tail call, or a jump into the middle of another function. */
  #finish({ hasFrame }: Place) {
    const [random, dialect] = [this.#random, this.#dialect];
    const middle = hasFrame && random.oneIn(6) && this.#affordable(this.#middles, 1);
    if (middle) return this.#transfer(dialect.jump(middle[0]));
    if (hasFrame) this.#lines.push(dialect.leave);
    const tails = random.oneIn(3) && this.#affordable(this.#functions, 4);
    if (!tails) return this.#transfer('ret');
    this.#transfer(random.oneIn(2) ? dialect.jump(tails[0]) : `${this.#pick(tails)}; ${dialect.jumpToPicked(random)}`);
  }
}
