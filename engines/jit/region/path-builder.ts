import type { EngineConfig } from '../../../src/cpu/engine.ts';
import type { Trap } from '../../../src/cpu/trap.ts';
import { HOST } from '../dispatcher.ts';
import type { Builder, DataAccess, DecodedInstruction, Emulation, HostFunction } from '../front-end.ts';
import { ALL_FLAGS, type Register } from '../state.ts';
import { Code, type Variable } from '../wasm/code.ts';
import { i32, i64, splitOffset } from '../wasm/scalar.ts';
import { loadNode, mem, type Storage, storeNode } from '../wasm/storage.ts';
import { coerce, constant, type Operand, select, Value } from '../wasm/value.ts';
import { FIELD } from '../workspace.ts';
import { type CheckedBase, widen } from './access-checks.ts';
import type { Guest } from './guest.ts';
import type { Path, Step, Transfer } from './steps.ts';

type Write = Extract<Step, { kind: 'set' }>;

/** What a call to JavaScript or a bulk copy counts as, in instructions. */
const SLOW_WORK_FUEL = 400;

/** Values are encoded by recursion, so a long chain of them is computed in pieces. */
const DEEPEST_VALUE = 100;

/** Where a checked access goes in the WebAssembly memory. */
export interface Location {
  readonly pointer: Operand;
  readonly offset: number;
}

/** Turns instructions into a path, remembering along the way what is in each register and what has been checked. */
export class PathBuilder extends Code<Step> implements Builder {
  readonly mode: EngineConfig['mode'];
  readonly careful: boolean = false;
  /** What the last instruction gave to `branchIf` or `goTo`. */
  control: Value | undefined = undefined;
  /** The flags that the path reads before it sets them, and those that it sets. */
  flagsRead = 0;
  flagsWritten = 0;
  /** Whether it may change any. */
  setsFlags = false;
  /** The fuel that the path burns beyond one unit for each instruction. */
  surcharge = 0;
  protected readonly guest: Guest;
  protected instruction: DecodedInstruction = { address: 0, next: 0 };
  /** By register, as of the start of the instruction. */
  private values: (Value | undefined)[] = [];
  private checks: CheckedBase[] = [];
  private readonly writes: Write[] = [];
  /** Where the steps of the instruction go when they are not within a `when`. */
  private outermost: Path = this.statements;
  private block = 0;
  private flagsReadNow = 0;

  constructor(guest: Guest) {
    super();
    this.guest = guest;
    this.mode = guest.mode;
  }

  /** Says that what follows does not always run when what came before does. */
  startBlock(address: number): void {
    this.block = address;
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
      this.values = [];
      this.checks = [];
    }
  }

  /**
   * Adds a call after which the stack pointer should be `expected` again. Going on with that, rather than with what
   * the callee stored, keeps the stack's checks valid and lets the host's CPU run ahead.
   */
  addBalancedCall(call: Transfer, expected: Value): void {
    const { stackPointer } = this.guest.frontEnd;
    const { base, offset } = splitOffset(expected);
    const after = new Value('i64', 'operands', 0);
    const known = this.checks.findLast((one) => one.base === base);
    this.add({ ...call, carried: { before: expected, after } });
    this.guard(i64.ltU(0, i64.xor(this.get(stackPointer), after)), call.returnAddress, false);
    this.values[stackPointer.index] = after;
    this.statements.push({ kind: 'assume', register: stackPointer, value: after });
    if (known === undefined) return;
    const shift = known.shift + offset;
    const anchor = known.check.low - shift;
    this.checks.push({ check: known.check, base: after, shift, pointer: i32.add(i32.wrapI64(after), anchor), anchor });
  }

  /** Computes the value here, so that the paths which start from here share it. */
  hold(value: Value): void {
    this.evaluate(value).depth = 0;
  }

  /** Builds a path that starts from here, and leaves the builder as it was. */
  detour(build: () => void): Path {
    const { values, checks, outermost, block } = this;
    this.values = values.slice();
    this.checks = checks.slice();
    this.outermost = [];
    const path = this.collect(build, this.outermost);
    Object.assign(this, { values, checks, outermost, block });
    return path;
  }

  /** Makes the writes since the last commit take effect. */
  commit(): void {
    const { writes, flagsReadNow } = this;
    // After the instruction's guards, which run it again from its start.
    if (flagsReadNow !== 0) this.statements.push({ kind: 'read-flags', flags: flagsReadNow });
    this.flagsRead |= flagsReadNow & ~this.flagsWritten;
    this.flagsReadNow = 0;
    for (let index = 0; index < writes.length; index++) {
      const write = writes[index];
      write.value.uses++;
      if (write.value.depth > DEEPEST_VALUE) this.hold(write.value);
      this.values[write.register.index] = write.value;
      this.setsFlags ||= write.register.flagBit !== 0;
      if (!write.mayKeepOld) this.flagsWritten |= write.register.flagBit;
      this.statements.push(write);
    }
    while (writes.length > 0) writes.pop();
  }

  get(register: Register): Value {
    const written = this.lastWrite(register);
    if (written !== undefined && !written.mayKeepOld) return written.value;
    this.flagsReadNow |= register.flagBit;
    return written?.value ?? this.before(register);
  }

  set(register: Register, value: Operand): void {
    this.writes.push({ kind: 'set', register, value: coerce(register.type, value), mayKeepOld: false });
  }

  setWhen(condition: Value, register: Register, value: Operand): void {
    const written = this.lastWrite(register);
    const merged = select(condition, value, written?.value ?? this.before(register));
    this.writes.push({ kind: 'set', register, value: merged, mayKeepOld: written?.mayKeepOld ?? true });
  }

  override when(condition: Value, ifTrue: () => void, ifFalse?: () => void): void {
    const mark = this.writes.length;
    const arms = [ifTrue, ifFalse].map((arm) => ({
      path: arm ? this.collect(arm) : [],
      writes: this.writes.splice(mark),
    }));
    const merges: Write[] = [];
    for (const register of new Set(arms.flatMap(({ writes }) => writes.map((write) => write.register)))) {
      const merged: Variable = this.variable(constant(register.type, 0));
      let mayKeepOld = false;
      for (const { path, writes } of arms) {
        const write = writes.findLast((one) => one.register === register) ?? this.lastWrite(register);
        mayKeepOld ||= write?.mayKeepOld ?? true;
        this.collect(() => this.assign(merged, write?.value ?? this.before(register)), path);
      }
      merges.push({ kind: 'set', register, value: merged.cell, mayKeepOld });
    }
    this.branchOn(condition, arms[0].path, arms[1].path);
    this.writes.push(...merges);
  }

  load(storage: Storage, address: Value): Value {
    const { pointer, offset } = this.locate(address, storage.size, 'read');
    return this.evaluate(loadNode(storage, pointer, offset));
  }

  store(storage: Storage, address: Value, value: Operand): void {
    const { pointer, offset } = this.locate(address, storage.size, 'write');
    this.evaluate(storeNode(storage, pointer, value, offset));
  }

  probe(address: Value, size: number, access: DataAccess): void {
    this.locate(address, size, access);
  }

  permits(address: Value, length: Value, access: DataAccess): Value {
    this.surcharge += SLOW_WORK_FUEL;
    return this.guest.freeRanges.include(address, length, access);
  }

  retryIf(condition: Value): void {
    if (this.careful) throw new Error('a careful instruction cannot be retried');
    this.guard(condition, this.instruction.address, true);
  }

  trap(trap: Trap): void {
    this.trapIf(i32.const(1), trap);
  }

  trapIf(condition: Value, _trap: Trap): void {
    this.retryIf(condition);
  }

  requireAlignment(address: Value, size: number, _access: DataAccess): void {
    this.retryIf(i32.and(i32.wrapI64(address), size - 1));
  }

  unsupported(): void {
    this.retryIf(i32.const(1));
  }

  branchIf(condition: Value): void {
    this.control = coerce('i32', condition);
  }

  goTo(target: Value): void {
    this.control = coerce('i64', target);
  }

  callHost(hostFunction: HostFunction, operand: Operand = 0): Value {
    this.surcharge += SLOW_WORK_FUEL;
    return this.call(HOST, this.guest.hostNumbers.ofFunction(hostFunction), operand);
  }

  emulate(emulation: Emulation): void {
    const { address, next } = this.instruction;
    this.commit();
    this.add({ kind: 'emulate', id: this.guest.hostNumbers.ofEmulation(emulation), address, next });
  }

  readCounter(): Value {
    this.surcharge += SLOW_WORK_FUEL;
    this.call(HOST, this.guest.hostNumbers.readCounter, 0);
    return this.loadRaw(mem.i64, 0, FIELD.wide);
  }

  guard(condition: Value, address: number, retry: boolean): void {
    if (condition.constant === 0) return;
    coerce('i32', condition).uses++;
    this.statements.push({ kind: 'guard', test: condition, address, retry, liveFlags: ALL_FLAGS });
  }

  protected locate(address: Value, size: number, access: DataAccess): Location {
    const { base, offset } = splitOffset(coerce('i64', address));
    if (base === undefined) {
      if (this.guest.freeRanges.contain(offset, size, access)) return { pointer: 0, offset };
      this.retryIf(i32.const(1));
      return { pointer: 0, offset: 0 };
    }
    const { pointer, anchor } = this.check(base, offset, offset + size, access);
    return offset >= anchor
      ? { pointer, offset: offset - anchor }
      : { pointer: i32.add(pointer, offset - anchor), offset: 0 };
  }

  private check(base: Value, low: number, high: number, access: DataAccess): CheckedBase {
    const { checks, block } = this;
    const isCertain = this.statements === this.outermost;
    for (let index = checks.length - 1; isCertain && index >= 0; index--) {
      const known = checks[index];
      if (known.base === base && widen(known.check, known.shift + low, known.shift + high, access, block)) return known;
    }
    const check = { base, low, high, access, block };
    const checked = { check, base, shift: 0, pointer: i32.add(i32.wrapI64(base), low), anchor: low };
    base.uses += 2;
    if (isCertain) checks.push(checked);
    this.statements.push({
      kind: 'guard',
      test: check,
      address: this.instruction.address,
      retry: true,
      liveFlags: ALL_FLAGS,
    });
    return checked;
  }

  private lastWrite(register: Register): Write | undefined {
    const { writes } = this;
    for (let index = writes.length - 1; index >= 0; index--)
      if (writes[index].register === register) return writes[index];
    return undefined;
  }

  /** The register's value when the instruction began. */
  private before(register: Register): Value {
    let value = this.values[register.index];
    if (value === undefined) {
      value = new Value(register.type, 'operands', 0);
      this.values[register.index] = value;
      this.outermost.push({ kind: 'fetch', register, value });
    }
    return value;
  }
}
