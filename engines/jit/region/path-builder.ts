import { RETRY_ROUTE } from '../exits.ts';
import type { DataAccess, DecodedInstruction, Emulation, FloatFlags } from '../front-end.ts';
import type { Register } from '../state.ts';
import { boundOf } from '../wasm/bounds.ts';
import { i32, i64, splitOffset } from '../wasm/scalar.ts';
import { loadNode, mem, type Storage } from '../wasm/storage.ts';
import { coerce, isSameValue, type Operand, select, Value } from '../wasm/value.ts';
import { type AccessCheck, CheckedBase, type CheckedRegister, widen } from './access-checks.ts';
import type { Guest } from './guest.ts';
import { InstructionBuilder, type Location, SLOW_WORK_FUEL } from './instruction-builder.ts';
import { type Lookup, Tables } from './lookups.ts';
import type { Path, Step, Summary, Transfer } from './steps.ts';
import { afterStore, constantAt, type StoredConstants } from './stored-constants.ts';

/** Values are encoded by recursion, so a long chain of them is computed in pieces. */
const DEEPEST_VALUE = 100;
const MOST_PASSED = 8;
const MOST_LOST = 8;

/** Turns instructions into a path, remembering along the way what is in each register and what has been checked. */
export class PathBuilder extends InstructionBuilder<Step> {
  readonly floatFlags: FloatFlags;
  protected readonly guest: Guest;
  protected instruction: DecodedInstruction = { address: 0, next: 0 };
  /** Every register that it has read or written. */
  readonly used: Set<Register> = new Set();
  /** What was checked before the calls on this path. */
  lostChecks: readonly CheckedRegister[] = [];
  /** By register, as of the start of the instruction. */
  #values: (Value | undefined)[] = [];
  /** The flags whose values depend on a lazy fetch. */
  #unresolved = 0;
  #checks: CheckedBase[] = [];
  readonly #tables = new Tables();
  /** What the code before a join has checked, for the registers that this path has not touched yet. */
  #inherited: readonly CheckedRegister[];
  /** The latest conditions that guards have found false. */
  #passed: readonly Value[] = [];
  #stored: StoredConstants = [];
  /** Where the steps of the instruction go when they are not within a `when`. */
  #outermost: Path = this.statements;
  #block = 0;
  #summary: Summary | undefined = undefined;
  /** How many of the instruction's writes come before its summary. */
  #summarized = 0;

  constructor(guest: Guest, inherited: readonly CheckedRegister[] = []) {
    super(guest.mode, guest.hostNumbers);
    this.#inherited = inherited;
    this.guest = guest;
    this.floatFlags = guest.floatFlags;
  }

  get isHot(): boolean {
    return !this.careful;
  }

  /** Says that what follows does not always run when what came before does. */
  startBlock(address: number): void {
    this.#block = address;
  }

  translate(instruction: DecodedInstruction): void {
    this.instruction = instruction;
    this.control = undefined;
    const { breakpoints } = this.guest;
    if (breakpoints.size > 0 && !this.careful && breakpoints.has(instruction.address)) this.retryIf(i32.const(1));
    this.guest.frontEnd.translate(this, instruction);
    this.commit();
  }

  add(step: Step): void {
    this.statements.push(step);
    if (step.kind === 'call' || step.kind === 'emulate') {
      this.lostChecks = [...this.lostChecks.slice(-MOST_LOST), ...this.checkedRegisters()];
      this.#values = [];
      this.#stored = [];
      this.#checks = [];
      this.#passed = [];
      this.#inherited = [];
      this.#unresolved = 0;
    }
  }

  /**
   * Adds a call, and leaves by `route` unless it pops its return address and no more. Going on with that stack pointer,
   * rather than with what the callee stored, keeps the stack's checks valid and lets the host's CPU run ahead.
   */
  addCall(call: Transfer, route: number): void {
    const { stackPointer, returnAddressSize } = this.guest.frontEnd;
    const before = i64.add(this.get(stackPointer), returnAddressSize);
    const { base, offset } = splitOffset(before);
    const after = new Value('i64', 'operands', 0);
    const known = this.#checks.findLast((one) => one.base === base);
    this.add({ ...call, carried: { before, after } });
    this.guard(i64.ltU(0, i64.xor(this.get(stackPointer), after)), call.returnAddress, route);
    this.set(stackPointer, after);
    this.commit();
    if (known !== undefined) this.#checks.push(new CheckedBase(known.check, after, known.shift + offset));
  }

  /** Starts a check of the stack that has no bytes yet, so that every path from here shares one. */
  checkStack(address: number): void {
    const base = this.get(this.guest.frontEnd.stackPointer);
    const check: AccessCheck = { base, low: 0, high: 0, access: 'write', block: address, uses: 0 };
    base.uses += 2;
    this.#checks.push(new CheckedBase(check, base, 0));
    this.statements.push({ kind: 'guard', test: check, address, route: RETRY_ROUTE });
  }

  /** The registers that point near what has been checked. */
  checkedRegisters(): CheckedRegister[] {
    const values = this.#values;
    const found = this.#inherited.filter(({ register }) => values[register.index] === undefined);
    for (const register of this.used) {
      const value = values[register.index];
      if (value?.type !== 'i64') continue;
      const { base, offset } = splitOffset(value);
      // The first is the one that other paths are likeliest to have too.
      const known = this.#checks.find((one) => one.base === base);
      if (known !== undefined) found.push({ register, check: known.check, shift: known.shift + offset });
    }
    return found;
  }

  /** Computes the value here, so that the paths which start from here share it. */
  hold(value: Value): void {
    this.evaluate(value).depth = 0;
  }

  /** Builds a path that starts from here, and leaves the builder as it was. */
  detour(build: () => void): Path {
    const values = this.#values;
    const unresolved = this.#unresolved;
    const checks = this.#checks;
    const passed = this.#passed;
    const inherited = this.#inherited;
    const outermost = this.#outermost;
    const block = this.#block;
    const stored = this.#stored;
    const { lostChecks } = this;
    this.#values = values.slice();
    this.#checks = checks.slice();
    this.#outermost = [];
    const path = this.collect(build, this.#outermost);
    this.#values = values;
    this.#unresolved = unresolved;
    this.#checks = checks;
    this.#passed = passed;
    this.#inherited = inherited;
    this.#outermost = outermost;
    this.#block = block;
    this.#stored = stored;
    this.lostChecks = lostChecks;
    return path;
  }

  /** Makes the writes since the last commit take effect. */
  commit(): void {
    const { writes } = this;
    for (let index = 0; index < writes.length; index++) {
      const write = writes[index];
      const { register, value } = write;
      value.uses++;
      if (!write.mayKeepOld) this.#unresolved &= ~register.flagBit;
      if (value.depth > DEEPEST_VALUE) {
        this.statements.push({ kind: 'resolve', value });
        value.depth = 0;
      }
      if (this.#values[register.index] === undefined) this.used.add(register);
      this.#values[register.index] = value;
      this.statements.push(write);
      if (this.#summary !== undefined && index + 1 === this.#summarized) this.statements.push(this.#summary);
    }
    this.#summary = undefined;
    while (writes.length > 0) writes.pop();
  }

  summarizeFlags(recipe: number, left: Value, right?: Value): void {
    if (this.statements !== this.#outermost) return;
    left.uses++;
    if (right !== undefined) right.uses++;
    this.#summary = { kind: 'summary', recipe, left, right };
    this.#summarized = this.writes.length;
  }

  override load(storage: Storage, address: Value): Value {
    const known = constantAt(this.#stored, storage, address);
    if (known === undefined) return super.load(storage, address);
    this.probe(address, storage.size, 'read');
    return known;
  }

  override store(storage: Storage, address: Value, value: Operand): void {
    const stored = afterStore(this.#stored, storage, address, this.statements === this.#outermost ? value : undefined);
    super.store(storage, address, value);
    this.#stored = stored;
  }

  /** WebAssembly has no such hint, but a load that nothing waits for comes close. */
  override prefetch(address: Value): void {
    this.loadRaw(mem.u8, select(i64.ltU(address, this.guest.memory.layout.size), i32.wrapI64(address), 0));
  }

  override repeat(body: () => Value): void {
    this.#stored = [];
    super.repeat(body);
  }

  protected override evaluate(value: Value): Value {
    if (value.type === 'void' || value.form === 'call') this.#stored = [];
    return super.evaluate(value);
  }

  nextAddress(): Value {
    return i64.const(this.instruction.next);
  }

  ownAddress(): Value {
    return i32.const(this.instruction.address);
  }

  permits(address: Value, length: Value, access: DataAccess): Value {
    this.surcharge += SLOW_WORK_FUEL;
    return this.guest.freeRanges.include(address, length, access);
  }

  retryIf(condition: Value): void {
    if (this.careful) throw new Error('a careful instruction cannot be retried');
    if (this.#passed.some((one) => isSameValue(one, condition))) return;
    if (this.statements === this.#outermost) this.#passed = [condition, ...this.#passed.slice(0, MOST_PASSED)];
    this.guard(condition, this.instruction.address, RETRY_ROUTE);
  }

  emulate(emulation: Emulation): void {
    const { address, next } = this.instruction;
    this.commit();
    this.add({ kind: 'emulate', id: this.hostNumbers.ofEmulation(emulation), address, next });
  }

  guard(condition: Value, address: number, route: number): void {
    if (condition.constant === 0) return;
    coerce('i32', condition).uses++;
    this.statements.push({ kind: 'guard', test: condition, address, route });
  }

  protected locate(address: Value, size: number, access: DataAccess): Location {
    const { base, offset } = splitOffset(coerce('i64', address));
    if (base === undefined) {
      if (this.guest.freeRanges.contain(offset, size, access)) return { pointer: 0, offset };
      this.retryIf(i32.const(1));
      return { pointer: 0, offset: 0 };
    }
    if (this.guest.freeRanges.contain(offset, boundOf(base) + size, access))
      return { pointer: i32.wrapI64(base), offset };
    const lookup = access === 'read' ? this.#tables.lookupAt(base) : undefined;
    if (lookup !== undefined) return this.#locateEntry(lookup, offset + lookup.offset, size);
    const checked = this.#check(base, offset, offset + size, access);
    checked.check.uses++;
    return { pointer: checked.pointer, offset, checked };
  }

  protected before(register: Register, isRead: boolean): Value {
    const { index, flagBit } = register;
    let value = this.#values[index];
    if (value === undefined) {
      const isLazy = flagBit !== 0 && !isRead;
      value = isLazy ? loadNode(register.storage, 0, register.address) : new Value(register.type, 'operands', 0);
      this.#values[index] = value;
      this.used.add(register);
      if (isLazy) this.#unresolved |= flagBit;
      const checked = this.#inherited.find((one) => one.register === register);
      if (checked !== undefined) this.#checks.push(new CheckedBase(checked.check, value, checked.shift));
      this.#outermost.push({ kind: isLazy ? 'fetch-lazily' : 'fetch', register, value });
    } else if (isRead && (this.#unresolved & flagBit) !== 0) {
      // Other values are about to be made of it, which may be computed after its copy in memory has changed.
      this.#unresolved &= ~flagBit;
      this.#outermost.push({ kind: 'resolve', value });
    }
    return value;
  }

  #locateEntry({ table, index, reach }: Lookup, offset: number, size: number): Location {
    const checked = this.#check(table, offset, offset + reach + size, 'read');
    checked.check.uses++;
    return { pointer: i32.add(checked.pointer, index), offset, checked };
  }

  #check(base: Value, low: number, high: number, access: DataAccess): CheckedBase {
    const checks = this.#checks;
    const block = this.#block;
    const isCertain = this.statements === this.#outermost;
    for (let index = checks.length - 1; isCertain && index >= 0; index--) {
      const known = checks[index];
      if (isSameValue(known.base, base) && widen(known.check, known.shift + low, known.shift + high, access, block))
        return known;
    }
    const check = { base, low, high, access, block, uses: 0 };
    const checked = new CheckedBase(check, base, 0);
    base.uses += 2;
    if (isCertain) checks.push(checked);
    this.statements.push({ kind: 'guard', test: check, address: this.instruction.address, route: RETRY_ROUTE });
    return checked;
  }
}
