import { present } from '../present.ts';
import { ByteWriter } from './byte-writer.ts';
import { Code, type Helper, isPlain, type Signature, type Statement } from './code.ts';
import type { ModuleWriter } from './module-writer.ts';
import { OP, TYPE_CODES } from './opcodes.ts';
import { notVoid, type Scope, Value, type ValueType } from './value.ts';

const FIRST_RELAXED_SIMD = 0xfd00 + 0x100;
const STORE_32_LANE = 0xfd5a;
const STORE_64_LANE = 0xfd5b;
/** Stands for `i64.extend_i32_s`. Node 20 on arm64 aborts when it optimizes that on the low half of a loaded i64. */
const EXTEND_SIGNED = Uint8Array.of(OP.i64ExtendI32U, OP.i64Extend32S);

/** Buffers that finished functions have left for the next ones. */
const spareBuffers: ByteWriter[] = [];

/** Names an open `block`, `loop` or `if`. */
export type Label = number;

export interface FunctionCode {
  /** As in a module's code section. */
  readonly body: Uint8Array;
  /** Offsets of the branches that are seldom taken. */
  readonly unlikely: readonly number[];
  /** It holds nothing that differs between runs, such as the number of a host function. */
  readonly isPortable: boolean;
}

function calleeOf({ immediate }: Value): Signature {
  if (typeof immediate !== 'object' || !('parameters' in immediate)) throw new TypeError('a call has no callee');
  return immediate;
}

/** Encodes statements and values as one function of a module. */
export class FunctionWriter<Extra extends { readonly kind: string } = never> {
  protected readonly out: ByteWriter = spareBuffers.pop() ?? new ByteWriter();
  protected readonly module: ModuleWriter;
  /** The length of `out` when the function was finished. */
  protected finishedLength = 0;
  protected scope: Scope = { open: true };
  readonly #signature: Signature;
  readonly #localTypes: ValueType[];
  readonly #spareLocals: Record<ValueType, number[]> = { i32: [], i64: [], f32: [], f64: [], v128: [] };
  /** The locals that hold values of the open scopes, oldest first. */
  readonly #borrowedLocals: number[] = [];
  #scopeStart = 0;
  readonly #unlikely: number[] = [];
  readonly #fleetingUses: number;
  #usesRelaxedSimd = false;
  #depth = 0;

  constructor(module: ModuleWriter, signature: Signature) {
    this.module = module;
    this.#fleetingUses = module.surroundings.fleetingUses();
    this.#signature = signature;
    this.#localTypes = [...signature.parameters];
  }

  /** What a baseline compiler puts on the host's stack for the locals so far, in bytes. */
  get localsSize(): number {
    return this.#localTypes.reduce((sum, type) => sum + (type === 'v128' ? 16 : 8), 0);
  }

  /** The current contents of a parameter or other local, for as long as nothing assigns to it. */
  localValue(local: number, scope: Scope = this.scope): Value {
    const value = new Value(this.#localTypes[local], 'operands', 0);
    value.local = local;
    value.scope = scope;
    return value;
  }

  addLocal(type: ValueType): number {
    return this.#localTypes.push(type) - 1;
  }

  setLocal(local: number): void {
    this.out.indexed(OP.localSet, local);
  }

  /** Leaves the value on the stack. */
  push(value: Value): void {
    if (value.scope?.open) this.out.indexed(OP.localGet, value.local);
    else if (value.form === 'constant') this.#writeConstant(value);
    else {
      this.#compute(value);
      if (value.uses > 1) this.keep(value, OP.localTee);
    }
  }

  /** Computes the value now, unless it is at hand. */
  hold(value: Value): void {
    if (value.scope?.open || value.form === 'constant') return;
    this.#compute(value);
    if (value.type !== 'void') this.keep(value, OP.localSet);
  }

  write(statements: readonly Statement<Extra>[]): void {
    for (let index = 0; index < statements.length; index++) this.statement(statements[index]);
  }

  open(opcode: number, result: ValueType | 'void' = 'void'): Label {
    this.out.indexed(opcode, TYPE_CODES[result]);
    return ++this.#depth;
  }

  close(): void {
    this.out.byte(OP.end);
    this.#depth--;
  }

  branch(opcode: number, label: Label): void {
    this.out.indexed(opcode, this.#depth - label);
  }

  /** Branches by the i32 on the stack. The last label serves every greater number too. */
  branchTable(labels: readonly Label[]): void {
    this.out.indexed(OP.brTable, labels.length - 1);
    for (const label of labels) this.out.unsigned(this.#depth - label);
  }

  /** Says that the `if` or `br_if` which comes next is seldom taken. */
  hintUnlikely(): void {
    this.#unlikely.push(this.out.length);
  }

  pushConstant(opcode: number, value: number): void {
    this.out.byte(opcode);
    this.out.signed(value);
  }

  /** The arguments are on the stack. A tail call gives up this function's frame. */
  call(callee: Signature, isTail: boolean): void {
    const index = this.module.indexOf(callee);
    if (index !== undefined) this.out.indexed(isTail ? OP.returnCall : OP.call, index);
    else {
      this.pushConstant(OP.i32Const, this.module.surroundings.slotOf(callee));
      this.callSlot(callee, isTail);
    }
  }

  /** Calls through the module's table. The slot is on top of the stack. */
  callSlot(signature: Signature, isTail: boolean): void {
    this.out.indexed(isTail ? OP.returnCallIndirect : OP.callIndirect, this.module.typeIndex(signature));
    this.out.byte(0);
  }

  /** Values computed within `write` are forgotten afterwards, and their locals used again. */
  inScope(write: () => void): void {
    const { scope } = this;
    const scopeStart = this.#scopeStart;
    this.scope = { open: true };
    this.#scopeStart = this.#borrowedLocals.length;
    write();
    this.renewScope();
    this.scope = scope;
    this.#scopeStart = scopeStart;
  }

  finish(name: string): FunctionCode {
    const { code } = this.module;
    const locals = this.#localTypes.slice(this.#signature.parameters.length);
    this.out.byte(OP.end);
    const bodyStart = code.length;
    let offsets: number[] = [];
    code.sized(() => {
      const start = code.length;
      code.unsigned(locals.length);
      for (const type of locals) code.indexed(1, TYPE_CODES[type]);
      offsets = this.#unlikely.map((offset) => offset + code.length - start);
      code.append(this.out.bytes);
      this.module.define(this.#signature, name, offsets);
    });
    this.finishedLength = this.out.length;
    this.out.length = 0;
    spareBuffers.push(this.out);
    const isPortable = !this.#usesRelaxedSimd && this.#fleetingUses === this.module.surroundings.fleetingUses();
    return { body: code.bytes.slice(bodyStart), unlikely: offsets, isPortable };
  }

  /** Forgets the values of the innermost scope. */
  protected renewScope(): void {
    this.scope.open = false;
    this.scope = { open: true };
    while (this.#borrowedLocals.length > this.#scopeStart) {
      const local = present(this.#borrowedLocals.pop());
      this.#spareLocals[this.#localTypes[local]].push(local);
    }
  }

  protected statement(statement: Statement<Extra>): void {
    if (!isPlain<Extra>(statement)) throw new TypeError(`a statement of kind ${statement.kind} needs its own writer`);
    if (statement.kind === 'evaluate') {
      this.hold(statement.value);
    } else if (statement.kind === 'if') {
      this.push(statement.condition);
      this.open(OP.if);
      this.inScope(() => this.write(statement.ifTrue));
      if (statement.ifFalse.length > 0) this.out.byte(OP.else);
      this.inScope(() => this.write(statement.ifFalse));
      this.close();
    } else if (statement.kind === 'cases') {
      this.writeCases(statement.index, statement.arms, (arm) => this.inScope(() => this.write(arm)));
    } else {
      const start = this.open(OP.loop);
      this.inScope(() => {
        this.write(statement.body);
        this.push(statement.condition);
      });
      this.branch(OP.brIf, start);
      this.close();
    }
  }

  protected writeCases<Arm>(index: Value, arms: readonly Arm[], writeArm: (arm: Arm) => void): void {
    const end = this.open(OP.block);
    const starts = arms.map(() => this.open(OP.block)).reverse();
    this.inScope(() => this.push(index));
    this.branchTable([...starts, end]);
    for (const arm of arms) {
      this.close();
      writeArm(arm);
      this.branch(OP.br, end);
    }
    this.close();
  }

  /** A load or store whose operands are on the stack. */
  protected accessMemory(opcode: number, offset: number): void {
    if (opcode < 0x100) this.out.byte(opcode);
    else this.out.indexed(0xfd, opcode - 0xfd00);
    this.out.indexed(0, offset);
  }

  /** Takes the value from the top of the stack into a local. */
  protected keep(value: Value, opcode: number): void {
    const type = notVoid(value.type);
    value.local = this.#spareLocals[type].pop() ?? this.addLocal(type);
    value.scope = this.scope;
    this.#borrowedLocals.push(value.local);
    this.out.indexed(opcode, value.local);
  }

  #compute(value: Value): void {
    const { out } = this;
    const { form, opcode, a } = value;
    if (a !== undefined) {
      this.push(a);
      if (value.b !== undefined) this.push(value.b);
      if (value.c !== undefined) this.push(value.c);
    }
    if (form === 'operands') return;
    if (opcode >= FIRST_RELAXED_SIMD) this.#usesRelaxedSimd = true;
    if (form === 'call') this.call(calleeOf(value), opcode === OP.returnCall);
    else if (form === 'slot') this.callSlot(calleeOf(value), opcode === OP.returnCallIndirect);
    else if (opcode === OP.i64ExtendI32S) out.append(EXTEND_SIGNED);
    else if (opcode < 0x100) out.byte(opcode);
    else if (opcode < 0xfd00) out.indexed(0xfc, opcode - 0xfc00);
    else out.indexed(0xfd, opcode - 0xfd00);
    if (form !== 'plain') this.#writeImmediate(value);
  }

  #writeConstant({ type, opcode, constant = 0 }: Value): void {
    this.out.byte(opcode);
    if (type === 'i32' || type === 'i64') this.out.signed(constant);
    else this.out.float(Number(constant), type === 'f32' ? 4 : 8);
  }

  #writeImmediate({ form, opcode, immediate }: Value): void {
    const { out } = this;
    if (typeof immediate !== 'number') {
      if (immediate instanceof Uint8Array) out.append(immediate);
      else if (immediate instanceof Value) out.unsigned(immediate.local);
    } else if (form === 'memory') {
      // No alignment is promised.
      out.indexed(0, immediate);
      if (opcode === STORE_32_LANE || opcode === STORE_64_LANE) out.byte(0);
    } else out.byte(immediate);
  }
}

export function writeHelper(module: ModuleWriter, helper: Helper, name = 'helper'): FunctionCode {
  const writer = new FunctionWriter(module, helper);
  const code = new Code();
  const result = helper.body(code, ...helper.parameters.map((_, index) => writer.localValue(index)));
  writer.write(code.statements);
  if (result !== undefined) writer.push(result);
  return writer.finish(name);
}

/** Adds functions that call one another directly. */
export function writeFunctions(module: ModuleWriter, functions: Readonly<Record<string, Helper>>): void {
  module.announce(Object.values(functions));
  for (const [name, helper] of Object.entries(functions)) writeHelper(module, helper, name);
}
