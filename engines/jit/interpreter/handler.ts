// One shape's handler: its instruction's semantics, with every register in memory.
import type { EngineConfig } from '../../../src/cpu/engine.ts';
import { HOST, IS_OUTSIDE } from '../calls.ts';
import type { DataAccess, DecodedInstruction, Emulation, FrontEnd, HostFunction } from '../front-end.ts';
import type { HostNumbers } from '../region/guest.ts';
import { InstructionBuilder, type Location, SLOW_WORK_FUEL } from '../region/instruction-builder.ts';
import type { Write } from '../region/steps.ts';
import { HANDLER, OUTCOME, type Shape } from '../shapes.ts';
import { PC_ADDRESS, type Register } from '../state.ts';
import { burn } from '../time-slice.ts';
import type { Code, Statement } from '../wasm/code.ts';
import { type FunctionCode, FunctionWriter } from '../wasm/function-writer.ts';
import type { ModuleWriter } from '../wasm/module-writer.ts';
import { i32, i64 } from '../wasm/scalar.ts';
import { loadNode, mem } from '../wasm/storage.ts';
import { type Operand, select, type Value } from '../wasm/value.ts';
import { FIELD, QUICK_LIMITS, RANGE_LISTS } from '../workspace.ts';

export interface HandlerSetting {
  readonly frontEnd: FrontEnd;
  readonly mode: EngineConfig['mode'];
  readonly hostNumbers: HostNumbers;
}

class HandlerBuilder extends InstructionBuilder<never> {
  readonly floatFlags = 'inspected';
  readonly isHot = false;
  readonly #shape: Shape<DecodedInstruction>;
  /** What comes before everything else: reading the registers, and the checks that depend on the encoding alone. */
  readonly #prologue: Statement<never>[] = [];
  readonly #fetched = new Map<Register, Value>();

  constructor({ mode, hostNumbers }: HandlerSetting, shape: Shape<DecodedInstruction>) {
    super(mode, hostNumbers);
    this.#shape = shape;
    for (const value of [shape.next, shape.memoryAddress]) if (value) this.#prologue.push({ kind: 'evaluate', value });
    if (shape.isUnusual !== undefined) this.#retryAtOnceIf(shape.isUnusual);
  }

  /** Returns all of the handler's statements. Only after an instruction that goes on to the next do they not return. */
  build(frontEnd: FrontEnd): Statement<never>[] {
    const { standIn, next, target } = this.#shape;
    frontEnd.translate(this, standIn);
    this.#commit();
    const flow = frontEnd.flow(standIn);
    if (flow !== 'next' && flow !== 'stop') {
      const following = this.nextAddress();
      const taken = target ?? loadNode(mem.i64, 0, PC_ADDRESS);
      const to = flow === 'branch' ? select(this.control ?? i32.const(0), taken, following) : target;
      this.storeRaw(mem.i64, 0, to ?? this.control ?? following, PC_ADDRESS);
      this.storeRaw(mem.i32, 0, next, FIELD.site);
      const fixed = flow === 'call' ? OUTCOME.call : OUTCOME.jump;
      const computed = flow === 'call' ? OUTCOME.computedCall : flow === 'jump' ? OUTCOME.computedJump : OUTCOME.return;
      this.leave(i32.const(to === undefined ? computed : fixed));
    }
    return [...this.#prologue, ...this.statements];
  }

  override when(condition: Value, ifTrue: () => void, ifFalse?: () => void): void {
    const mark = this.writes.length;
    super.when(condition, ifTrue, ifFalse);
    // Each is written whichever arm ran, so two of them must not be the same.
    const merged = this.writes.slice(mark).map(({ register }) => register);
    for (const [index, register] of merged.entries()) {
      for (const other of merged.slice(0, index)) this.#retryAtOnceIf(this.#isSame(register, other));
    }
  }

  /** Memory holds the flags themselves while the interpreter runs. */
  summarizeFlags(): void {}

  nextAddress(): Value {
    return i64.extendI32U(this.#shape.next);
  }

  ownAddress(): Value {
    return this.loadRaw(mem.i32, 0, PC_ADDRESS);
  }

  permits(address: Value, length: Value, access: DataAccess): Value {
    const isOutside = this.call(IS_OUTSIDE, address, i32.wrapI64(length), RANGE_LISTS[access]);
    return i32.and(i32.eqz(isOutside), i64.eqz(i64.shrU(length, 32)));
  }

  retryIf(condition: Value): void {
    if (condition.constant !== 0) this.when(condition, () => this.leave(i32.const(OUTCOME.retry)));
  }

  override callHost(hostFunction: HostFunction, operand?: Operand): Value {
    burn(this, SLOW_WORK_FUEL);
    return super.callHost(hostFunction, operand);
  }

  emulate(emulation: Emulation): void {
    this.#commit();
    const address = this.ownAddress();
    this.storeRaw(mem.i64, 0, this.nextAddress(), PC_ADDRESS);
    const mustLeave = this.call(HOST, this.hostNumbers.ofEmulation(emulation), address);
    this.when(mustLeave, () => this.leave(i32.const(OUTCOME.jump)));
  }

  protected locate(address: Value, size: number, access: DataAccess): Location {
    const offset = i64.sub(address, loadNode(mem.i64, 0, RANGE_LISTS[access]));
    const limit = size > QUICK_LIMITS.margin ? 0 : loadNode(mem.i64, 0, QUICK_LIMITS[access]);
    const mayBeOutside = i64.geU(offset, limit);
    this.when(mayBeOutside, () => this.retryIf(this.call(IS_OUTSIDE, address, size, RANGE_LISTS[access])));
    return { pointer: i32.wrapI64(address), offset: 0 };
  }

  protected before(register: Register): Value {
    const value = this.#fetched.get(register) ?? loadNode(register.storage, this.#addressOf(register), 0);
    this.#fetched.set(register, value);
    this.#prologue.push({ kind: 'evaluate', value });
    return value;
  }

  /** A hole may be the very register that the instruction has just written. */
  protected override lastWrite(register: Register): Write | undefined {
    let last: Write | undefined;
    for (const write of this.writes) {
      const isSame = this.#isSame(register, write.register);
      if (isSame.constant === 1) last = write;
      else if (isSame.constant === undefined)
        last = { ...write, register, value: select(isSame, write.value, last?.value ?? this.before(register)) };
    }
    return last;
  }

  #addressOf(register: Register): Operand {
    return this.#shape.holes.get(register) ?? register.address;
  }

  #isSame(one: Register, other: Register): Value {
    const { holes } = this.#shape;
    const isOpen = one !== other && one.type === other.type && (holes.has(one) || holes.has(other));
    if (!isOpen || (one.flagBit | other.flagBit) !== 0) return i32.const(Number(one === other));
    return i32.eq(this.#addressOf(one), this.#addressOf(other));
  }

  #retryAtOnceIf(condition: Value): void {
    this.collect(() => this.retryIf(condition), this.#prologue);
  }

  #commit(): void {
    for (const { register, value } of this.writes.splice(0)) {
      this.storeRaw(register.storage, this.#addressOf(register), value);
    }
  }
}

/** Adds the handler's statements to `code`, and returns the next instruction's address. */
export function inlineHandler(code: Code, setting: HandlerSetting, shape: Shape<DecodedInstruction>): Value {
  code.statements.push(...new HandlerBuilder(setting, shape).build(setting.frontEnd));
  return shape.next;
}

/** Adds a function for the shape, unless its instructions have to run carefully. */
export function writeHandler(module: ModuleWriter, setting: HandlerSetting, key: number): FunctionCode | undefined {
  const writer = new FunctionWriter(module, HANDLER);
  const shape = setting.frontEnd.shapes.describe(key, writer.localValue(0), writer.localValue(1));
  if (shape === undefined) return undefined;
  writer.write(new HandlerBuilder(setting, shape).build(setting.frontEnd));
  writer.push(shape.next);
  return writer.finish(`shape ${key.toString(16)}`);
}
