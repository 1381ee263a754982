import { present } from '../present.ts';
import { OP } from './opcodes.ts';
import { loadNode, type Storage, storeNode } from './storage.ts';
import { coerce, constant, notVoid, type Operand, type Signature, Value, type ValueType } from './value.ts';

export type { Signature };

/** A function in WebAssembly that translated code calls. It is compiled when first needed. */
export interface Helper extends Signature {
  readonly body: (code: Code, ...parameters: Value[]) => Value | undefined;
}

export function isHelper(callee: Signature): callee is Helper {
  return 'body' in callee;
}

export function defineHelper(parameters: ValueType[], result: ValueType | 'void', body: Helper['body']): Helper {
  return { parameters, result, body };
}

function argumentList(callee: Signature, operands: readonly Operand[]): Value | undefined {
  let list: Value | undefined;
  callee.parameters.forEach((type, index) => {
    const operand = coerce(type, operands[index]);
    list = list === undefined ? operand : new Value('void', 'operands', 0, list, operand);
  });
  return list;
}

/** A call as a plain value, made late or never. Its result must depend on its arguments and on constant tables alone. */
export function callPure(callee: Signature, ...operands: Operand[]): Value {
  return new Value(callee.result, 'call', OP.call, argumentList(callee, operands)).with(callee);
}

/** A mutable local. It lives until the end of the `when` or `repeat` in which it was made. */
export interface Variable {
  readonly cell: Value;
}

export type Statement<Extra> = PlainStatement<Extra> | Extra;

type PlainStatement<Extra> =
  /** Computes the value here, and keeps its result if it has one. */
  | { readonly kind: 'evaluate'; readonly value: Value }
  | {
      readonly kind: 'if';
      readonly condition: Value;
      readonly ifTrue: Statement<Extra>[];
      readonly ifFalse: Statement<Extra>[];
    }
  | { readonly kind: 'repeat'; readonly body: Statement<Extra>[]; readonly condition: Value }
  | { readonly kind: 'cases'; readonly index: Value; readonly arms: readonly Statement<Extra>[][] };

export function isPlain<Extra extends { readonly kind: string }>(one: Statement<Extra>): one is PlainStatement<Extra> {
  const { kind } = one;
  return kind === 'evaluate' || kind === 'if' || kind === 'repeat' || kind === 'cases';
}

/** Collects, in order, what has an effect or depends on one. Conditions are i32s, and true when not zero. */
export class Code<Extra = never> {
  statements: Statement<Extra>[] = [];

  /** Unchecked, so never for an address that the guest chose. `pointer` is an i32. */
  loadRaw(storage: Storage, pointer: Operand, offset = 0): Value {
    return this.evaluate(loadNode(storage, pointer, offset));
  }

  /** Unchecked, like `loadRaw`. */
  storeRaw(storage: Storage, pointer: Operand, value: Operand, offset = 0): void {
    this.evaluate(storeNode(storage, pointer, value, offset));
  }

  /** Unchecked, like `loadRaw`. The ranges may overlap. */
  copyRaw(to: Operand, from: Operand, length: Operand): void {
    const node = new Value('void', 'bytes', 0xfc0a, coerce('i32', to), coerce('i32', from), coerce('i32', length));
    this.evaluate(node.with(new Uint8Array(2)));
  }

  /** Unchecked, like `loadRaw`. */
  fillRaw(to: Operand, byte: Operand, length: Operand): void {
    const node = new Value('void', 'bytes', 0xfc0b, coerce('i32', to), coerce('i32', byte), coerce('i32', length));
    this.evaluate(node.with(new Uint8Array(1)));
  }

  call(callee: Signature, ...operands: Operand[]): Value {
    return this.evaluate(callPure(callee, ...operands));
  }

  /** Calls whatever the module's table holds at `slot`. */
  callSlot(signature: Signature, slot: Value, ...operands: Operand[]): Value {
    const list = argumentList(signature, operands);
    return this.evaluate(new Value(signature.result, 'slot', OP.callIndirect, list, slot).with(signature));
  }

  /** Like `callSlot`, but the callee takes this function's place. */
  jumpToSlot(signature: Signature, slot: Value, ...operands: Operand[]): void {
    const list = argumentList(signature, operands);
    this.evaluate(new Value('void', 'slot', OP.returnCallIndirect, list, slot).with(signature));
  }

  /** Like `call`, but the callee takes this function's place. */
  jumpTo(callee: Signature, ...operands: Operand[]): void {
    this.evaluate(new Value('void', 'call', OP.returnCall, argumentList(callee, operands)).with(callee));
  }

  /** Returns from the function. */
  leave(result: Value): void {
    this.evaluate(new Value('void', 'plain', OP.return, result));
  }

  variable(initial: Value): Variable {
    return { cell: this.#copy(initial) };
  }

  /** What the variable holds now. */
  current(variable: Variable): Value {
    return this.#copy(variable.cell);
  }

  assign({ cell }: Variable, value: Operand): void {
    this.evaluate(new Value('void', 'assignment', 0x21, coerce(cell.type, value)).with(cell));
  }

  /** What an arm loads or calls for is valid only in that arm. */
  when(condition: Value, ifTrue: () => void, ifFalse?: () => void): void {
    this.branchOn(condition, this.collect(ifTrue), ifFalse ? this.collect(ifFalse) : []);
  }

  /** Like `select`, but only the chosen arm runs. */
  choose(condition: Value, ifTrue: () => Value, ifFalse: () => Value): Value {
    const { statements } = this;
    let result: Variable | undefined;
    const arm = (produce: () => Value) => (): void => {
      const value = produce();
      if (result === undefined) {
        result = { cell: new Value(value.type, 'operands', 0, constant(notVoid(value.type), 0)) };
        statements.push({ kind: 'evaluate', value: result.cell });
      }
      this.assign(result, value);
    };
    this.when(condition, arm(ifTrue), arm(ifFalse));
    return present(result).cell;
  }

  /** Runs the arm with this index, if there is one. */
  pick(index: Value, arms: readonly (() => void)[]): void {
    this.statements.push({ kind: 'cases', index, arms: arms.map((arm) => this.collect(arm)) });
  }

  /** Runs `body` once, and again while the condition that it returns is true. Only variables carry over. */
  repeat(body: () => Value): void {
    let condition: Value | undefined;
    const statements = this.collect(() => {
      condition = coerce('i32', body());
      condition.uses++;
    });
    this.statements.push({ kind: 'repeat', body: statements, condition: present(condition) });
  }

  protected branchOn(condition: Value, ifTrue: Statement<Extra>[], ifFalse: Statement<Extra>[]): void {
    coerce('i32', condition).uses++;
    this.statements.push({ kind: 'if', condition, ifTrue, ifFalse });
  }

  /** The statements that `body` adds, which are put nowhere else. */
  protected collect(body: () => void, statements: Statement<Extra>[] = []): Statement<Extra>[] {
    const outer = this.statements;
    this.statements = statements;
    body();
    this.statements = outer;
    return statements;
  }

  protected evaluate(value: Value): Value {
    this.statements.push({ kind: 'evaluate', value });
    return value;
  }

  #copy(value: Value): Value {
    return this.evaluate(new Value(value.type, 'operands', 0, value));
  }
}
