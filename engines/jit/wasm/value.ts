export type ValueType = 'i32' | 'i64' | 'f32' | 'f64' | 'v128';

export interface Signature {
  readonly parameters: readonly ValueType[];
  readonly result: ValueType | 'void';
}

/** An offset or lane, bytes, a callee, or the cell that is assigned to. */
type Immediate = number | Uint8Array | Signature | Value;

/** What follows a value's operands in the binary format. */
export type Form = 'plain' | 'constant' | 'lane' | 'bytes' | 'memory' | 'call' | 'slot' | 'operands' | 'assignment';

/** A stretch of a function in which the locals that hold values stay valid. */
export interface Scope {
  open: boolean;
}

/**
 * An immutable node of an expression graph. It is computed where it is first needed, and not at all if nothing
 * needs it, so building a value that may go unused costs no code.
 */
export class Value {
  // `declare` keeps field initializers out of the translator's most frequent allocation.
  declare readonly type: ValueType | 'void';
  declare readonly form: Form;
  /** A prefixed opcode is 0xfc00 or 0xfd00 plus its number. */
  declare readonly opcode: number;
  declare readonly a: Value | undefined;
  declare readonly b: Value | undefined;
  declare readonly c: Value | undefined;
  declare immediate: Immediate | undefined;
  /** See `annotate`. */
  declare note: object | undefined;
  /** Set for scalar constants. Integers are signed, and an i64 is a bigint only where a number would round. */
  declare constant: number | bigint | undefined;
  /** A value with several uses is kept in a local. */
  declare uses: number;
  /** The length of the longest chain of operands that may have to be computed for it. */
  declare depth: number;
  declare local: number;
  declare scope: Scope | undefined;

  constructor(type: ValueType | 'void', form: Form, opcode: number, a?: Value, b?: Value, c?: Value) {
    this.type = type;
    this.form = form;
    this.opcode = opcode;
    this.a = a;
    this.b = b;
    this.c = c;
    this.immediate = undefined;
    this.note = undefined;
    this.constant = undefined;
    this.uses = 0;
    this.local = 0;
    this.scope = undefined;
    this.depth = 0;
    if (a !== undefined) this.#use(a);
    if (b !== undefined) this.#use(b);
    if (c !== undefined) this.#use(c);
  }

  with(immediate: Immediate): Value {
    this.immediate = immediate;
    return this;
  }

  #use(operand: Value): void {
    operand.uses++;
    if (operand.depth >= this.depth) this.depth = operand.depth + 1;
  }
}

/** A number or bigint stands for a constant of the type that the operation expects. */
export type Operand = Value | number | bigint;

export type Unary = (a: Operand) => Value;
export type Binary = (a: Operand, b: Operand) => Value;

const CONST_OPCODES = { i32: 0x41, i64: 0x42, f32: 0x43, f64: 0x44 };

function narrowest(value: number | bigint): number | bigint {
  if (Number.isSafeInteger(value)) return value;
  const wrapped = BigInt.asIntN(64, BigInt(value));
  return Number.isSafeInteger(Number(wrapped)) ? Number(wrapped) : wrapped;
}

export function constant(type: ValueType, value: number | bigint): Value {
  if (type === 'v128') {
    const bytes = Uint8Array.from({ length: 16 }, (_, index) => Number((BigInt(value) >> BigInt(8 * index)) & 0xffn));
    return new Value(type, 'bytes', 0xfd0c).with(bytes);
  }
  const node = new Value(type, 'constant', CONST_OPCODES[type]);
  if (type === 'i64') node.constant = narrowest(value);
  else if (type !== 'i32') node.constant = Number(value);
  else node.constant = typeof value === 'number' ? value | 0 : Number(BigInt.asIntN(32, value));
  return node;
}

export function notVoid(type: ValueType | 'void'): ValueType {
  if (type === 'void') throw new TypeError('expected a value, not an effect');
  return type;
}

export function coerce(type: ValueType | 'void', operand: Operand): Value {
  if (typeof operand !== 'object') return constant(notVoid(type), operand);
  if (operand.type !== type) throw new TypeError(`expected a value of type ${type}, not ${operand.type}`);
  return operand;
}

export function unary(result: ValueType, input: ValueType, opcode: number): Unary {
  return (a) => new Value(result, 'plain', opcode, coerce(input, a));
}

export function binary(result: ValueType, left: ValueType, right: ValueType, opcode: number): Binary {
  return (a, b) => new Value(result, 'plain', opcode, coerce(left, a), coerce(right, b));
}

type Words<Text extends string> = Text extends `${infer Head} ${infer Tail}` ? Head | Words<Tail> : Text;

/** `_` stands for an opcode that is skipped. */
type Named<Names extends string> = Exclude<Words<Names>, '_'>;

export type Family<Names extends string, Operation> = Record<Named<Names>, Operation>;

/** Names operations that have consecutive opcodes. */
export function family<Names extends string, Operation>(
  first: number,
  names: Names,
  create: (opcode: number, name: string) => Operation,
): Record<Named<Names>, Operation> {
  const operations: Record<string, Operation> = {};
  let opcode = first;
  for (const name of names.split(' ')) {
    if (name !== '_') operations[name] = create(opcode, name);
    opcode++;
  }
  return operations;
}

/** `condition` is an i32. Both choices are computed, and at least one must be a `Value`. */
export function select(condition: Value, ifTrue: Operand, ifFalse: Operand): Value {
  const type = typeof ifTrue === 'object' ? ifTrue.type : typeof ifFalse === 'object' ? ifFalse.type : 'void';
  if (condition.constant !== undefined) return coerce(type, condition.constant ? ifTrue : ifFalse);
  return new Value(type, 'plain', 0x1b, coerce(type, ifTrue), coerce(type, ifFalse), coerce('i32', condition));
}

/** Whether two values are made in the same way, as far as a short look can tell. */
export function isSameValue(one: Value | undefined, other: Value | undefined, depth = 5): boolean {
  if (one === other) return true;
  if (one === undefined || other === undefined || one.opcode !== other.opcode || one.form !== other.form) return false;
  if (one.form === 'constant') return Object.is(one.constant, other.constant);
  if (one.form !== 'plain' || depth === 0 || one.c !== undefined) return false;
  return isSameValue(one.a, other.a, depth - 1) && isSameValue(one.b, other.b, depth - 1);
}

/** The same value with a note, by whose class its maker can later tell how it came about. */
export function annotate(value: Value, note: object): Value {
  const annotated = new Value(value.type, 'operands', 0, value);
  annotated.note = note;
  return annotated;
}
