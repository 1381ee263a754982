import { REGION, SETTLE } from '../calls.ts';
import { fitsInTag, tagOf } from '../flag-summary.ts';
import { present } from '../present.ts';
import { ALL_FLAGS, type Register } from '../state.ts';
import { FunctionWriter } from '../wasm/function-writer.ts';
import type { ModuleWriter } from '../wasm/module-writer.ts';
import { OP } from '../wasm/opcodes.ts';
import { i32, i64 } from '../wasm/scalar.ts';
import { loadNode, mem, storeNode } from '../wasm/storage.ts';
import type { Value } from '../wasm/value.ts';
import { FIELD } from '../workspace.ts';
import type { CarriedSummary, Goto, Part, Step, Summary, Write } from './steps.ts';

/** What a path knows of the registers, and what it has yet to store. */
interface Holdings {
  /** By register. */
  readonly known: (Value | undefined)[];
  /** The flags among them are newer than `summary`. */
  dirty: Register[];
  summary: Summary | undefined;
  /** The summary that is in the locals of `#parking`. */
  parked: Summary | undefined;
  /** Some flag's value loads a flag, so computing it takes a SETTLE first. */
  mustSettle: boolean;
}

/** The parameters of a REGION. */
export const PARAMETER = { start: 0, stackLeft: 1, stackPointer: 2 };

const isFlag = ({ flagBit }: Register): boolean => flagBit !== 0;

const isVariable = (value: Value | undefined): boolean => value !== undefined && value.constant === undefined;

function widen(value: Value = i64.const(0)): Value {
  return value.type === 'i32' ? i64.extendI32U(value) : value;
}

function emptyHoldings(): Holdings {
  return { known: [], dirty: [], summary: undefined, parked: undefined, mustSettle: false };
}

/** Keeps track of where a region's registers are, and writes the code that moves them to and from memory. */
export class RegisterWriter extends FunctionWriter<Step> {
  #held = emptyHoldings();
  readonly #registerLocals = new Map<Register, number>();
  #operandLocals: readonly number[] | undefined = undefined;
  readonly #counterLocals = new Map<CarriedSummary, number>();
  /** A summary's operands, for a way out that many guards share. Setting a local costs nothing once optimized. */
  readonly #parking = [this.addLocal('i64'), this.addLocal('i64')];
  /** It lives in its parameter, and is stored only for a return or for JavaScript. */
  readonly #stackPointer: Register;

  constructor(module: ModuleWriter, stackPointer: Register) {
    super(module, REGION);
    this.#stackPointer = stackPointer;
  }

  protected get isClean(): boolean {
    return this.#held.dirty.length === 0;
  }

  /** Whether a summary alone stands for what has happened to the flags. */
  protected get canPark(): boolean {
    const { summary } = this.#held;
    return summary !== undefined && summary.condition === undefined && !this.#held.dirty.some(isFlag);
  }

  protected get hasSummary(): boolean {
    return this.#held.summary !== undefined;
  }

  protected startPart({ inLocals, dirty, carried }: Part): void {
    this.#held = { ...emptyHoldings(), dirty: dirty.slice() };
    for (const register of inLocals) this.#held.known[register.index] = this.localValue(this.#localOf(register));
    if (carried === undefined) return;
    const { summary, left, right, counter } = carried;
    const [leftLocal, rightLocal, counterLocal] = this.#localsFor(carried);
    const operandIn = (holder: Register | undefined, own: number): Value =>
      this.localValue(holder ? this.#localOf(holder) : own);
    this.#held.summary = {
      ...summary,
      left: operandIn(left, leftLocal),
      right: isVariable(summary.right) ? operandIn(right, rightLocal) : summary.right,
      condition: counter && i32.ne(operandIn(counter, 0), this.localValue(counterLocal)),
    };
  }

  /** Moves registers to where `part` expects them. */
  protected arrangeFor({ part, carries }: Goto): void {
    const { known, dirty, summary } = this.#held;
    if (carries) this.#held.summary = undefined;
    if (part.inLocals.some(isFlag)) {
      this.#held.mustSettle ||= part.inLocals.some((one) => isFlag(one) && known[one.index] === undefined);
      this.#settleIfNeeded();
    }
    this.#held.dirty = dirty.filter((register) => !part.dirty.includes(register));
    this.flush(part.visibleFlags);
    // All are read before any is written, because one's new value may be another's old one.
    const moved = part.inLocals.filter((register) => {
      const value = known[register.index];
      if (value?.scope?.open && value.local === this.#localOf(register)) return false;
      this.push(value ?? loadNode(register.storage, 0, register.address));
      return true;
    });
    if (part.carried !== undefined) this.#hand(part.carried, carries ? summary : undefined);
    for (const register of moved.reverse()) this.setLocal(this.#localOf(register));
  }

  /** Undefined if the register is in memory. */
  protected heldValue(register: Register): Value | undefined {
    return register === this.#stackPointer ? this.localValue(PARAMETER.stackPointer) : this.#held.known[register.index];
  }

  protected set({ register, value, isStoredAtOnce }: Write): void {
    // The optimizing compiler moves a value down to its uses, so computing it once, early, costs nothing.
    // But it keeps a call whose result is not used.
    if (register.flagBit === 0 && (value.note === undefined || value.a?.form !== 'call')) this.hold(value);
    if (register === this.#stackPointer) {
      this.push(value);
      this.setLocal(PARAMETER.stackPointer);
      return;
    }
    const { known, dirty } = this.#held;
    known[register.index] = value;
    const place = dirty.indexOf(register);
    if (isStoredAtOnce) this.#save(register);
    if (isStoredAtOnce && place >= 0) dirty.splice(place, 1);
    else if (!isStoredAtOnce && place < 0) dirty.push(register);
  }

  protected summarize(summary: Summary): void {
    const held = this.#held;
    held.dirty = held.dirty.filter((register) => register.flagBit === 0);
    held.summary = summary;
    held.mustSettle = false;
  }

  protected fetch(register: Register, value: Value, isLazy: boolean): void {
    if (register === this.#stackPointer) {
      this.out.indexed(OP.localGet, PARAMETER.stackPointer);
      this.keep(value, OP.localSet);
      return;
    }
    const known = this.#held.known[register.index];
    if (known !== undefined) {
      value.local = known.local;
      value.scope = known.scope;
      return;
    }
    this.#held.mustSettle ||= register.flagBit !== 0;
    this.#held.known[register.index] = value;
    if (isLazy) return;
    if (register.flagBit !== 0) this.#settleIfNeeded();
    this.out.indexed(OP.i32Const, 0);
    this.accessMemory(register.storage.load, register.address);
    this.keep(value, OP.localSet);
  }

  protected resolve(value: Value): void {
    this.#settleIfNeeded();
    this.hold(value);
  }

  /** Stores every change, but for the stack pointer, and for flags that are set again before anything can see them. */
  protected flush(visibleFlags: number = ALL_FLAGS): void {
    this.flushAllButFlags();
    const held = this.#held;
    const flags = held.dirty.filter(({ flagBit }) => (flagBit & visibleFlags) !== 0);
    const stored = flags.reduce((bits, { flagBit }) => bits | flagBit, 0);
    if (stored !== 0) this.#settleIfNeeded();
    for (const flag of flags) this.#save(flag);
    const { summary } = held;
    const needsSummary = summary !== undefined && (visibleFlags & ~stored) !== 0;
    if (needsSummary) {
      this.#storeSummary(summary, stored);
    }
    if (stored !== 0 && (!needsSummary || summary.condition !== undefined)) {
      const tag = stored === visibleFlags ? i32.const(0) : i32.and(loadNode(mem.i32, 0, FIELD.summaryTag), ~stored);
      this.#storeField(FIELD.summaryTag, tag);
    }
    held.dirty = [];
    held.summary = undefined;
  }

  protected flushAllButFlags(): void {
    const { dirty } = this.#held;
    let kept = 0;
    for (let index = 0; index < dirty.length; index++) {
      if (dirty[index].flagBit === 0) this.#save(dirty[index]);
      else dirty[kept++] = dirty[index];
    }
    while (dirty.length > kept) dirty.pop();
  }

  protected storeStackPointer(): void {
    this.#storeField(this.#stackPointer.address, this.localValue(PARAMETER.stackPointer));
  }

  /**
   * Puts the summary's operands where `storeParked` finds them, and returns its tag. `isCertain` says that this code
   * runs whenever what follows does.
   */
  protected park(isCertain: boolean): number {
    const held = this.#held;
    const { recipe, left, right } = present(held.summary);
    if (held.parked !== held.summary) {
      this.push(widen(left));
      if (right === undefined || fitsInTag(right)) this.out.indexed(OP.localTee, this.#parking[0]);
      else {
        this.setLocal(this.#parking[0]);
        this.push(widen(right));
      }
      this.setLocal(this.#parking[1]);
    }
    if (isCertain) held.parked = held.summary;
    return tagOf(recipe, right);
  }

  protected storeParked(): void {
    this.#storeField(FIELD.summaryLeft, this.localValue(this.#parking[0]));
    this.#storeField(FIELD.summaryRight, this.localValue(this.#parking[1]));
  }

  /** Writes code that does not come back, so that what it does to registers has no bearing on what follows. */
  protected writeDetour(write: () => void): void {
    const held = this.#held;
    this.#held = { ...held, known: held.known.slice(), dirty: held.dirty.slice() };
    this.inScope(write);
    this.#held = held;
  }

  /** After a call, everything is in memory. */
  protected forget(): void {
    this.#held = emptyHoldings();
    this.renewScope();
    this.push(loadNode(mem.i64, 0, this.#stackPointer.address));
    this.setLocal(PARAMETER.stackPointer);
  }

  #settleIfNeeded(): void {
    if (!this.#held.mustSettle) return;
    this.#held.mustSettle = false;
    this.push(i32.and(loadNode(mem.i32, 0, FIELD.summaryTag), ALL_FLAGS));
    this.open(OP.if);
    this.call(SETTLE, false);
    this.close();
  }

  #storeSummary({ recipe, left, right, condition }: Summary, freshFlags: number): void {
    if (condition !== undefined) {
      this.inScope(() => this.push(condition));
      this.open(OP.if);
    }
    this.#storeField(FIELD.summaryTag, i32.const(tagOf(recipe, right) & ~freshFlags));
    this.#storeField(FIELD.summaryLeft, left);
    if (right !== undefined && !fitsInTag(right)) this.#storeField(FIELD.summaryRight, right);
    if (condition !== undefined) this.close();
  }

  /** Fills the part's own locals. Without a summary, this is the way into a loop. */
  #hand(carried: CarriedSummary, summary: Summary | undefined): void {
    const [leftLocal, rightLocal, counterLocal] = this.#localsFor(carried);
    const { left, right, counter } = carried;
    const moves: [number, Value][] = [];
    if (left === undefined) moves.push([leftLocal, widen(summary?.left)]);
    if (right === undefined && isVariable(carried.summary.right)) moves.push([rightLocal, widen(summary?.right)]);
    if (summary === undefined && counter !== undefined) {
      moves.push([counterLocal, this.#held.known[counter.index] ?? loadNode(counter.storage, 0, counter.address)]);
    }
    for (const [, value] of moves) this.push(value);
    for (const [local] of moves.reverse()) this.setLocal(local);
  }

  #localsFor(carried: CarriedSummary): readonly number[] {
    this.#operandLocals ??= [this.addLocal('i64'), this.addLocal('i64')];
    if (carried.counter === undefined) return this.#operandLocals;
    const local = this.#counterLocals.get(carried) ?? this.addLocal(carried.counter.type);
    this.#counterLocals.set(carried, local);
    return [...this.#operandLocals, local];
  }

  #storeField(address: number, value: Value): void {
    this.hold(storeNode(value.type === 'i32' ? mem.i32 : mem.i64, 0, value, address));
  }

  #localOf(register: Register): number {
    const local = this.#registerLocals.get(register) ?? this.addLocal(register.type);
    this.#registerLocals.set(register, local);
    return local;
  }

  #save({ index, storage, address }: Register): void {
    const value = this.#held.known[index];
    if (value === undefined) throw new Error('a changed register has no value');
    this.out.indexed(OP.i32Const, 0);
    this.push(value);
    this.accessMemory(storage.store, address);
  }
}
