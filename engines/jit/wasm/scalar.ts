// WebAssembly's scalar operations, under their own names in camel case. Comparisons give an i32 of 0 or 1.
// Only what exposes constants and `base + offset` addresses is folded here; the rest is left to the wasm compiler.
import { boundOf } from './bounds.ts';
import { OP } from './opcodes.ts';
import { type Binary, binary, coerce, constant, family, type Operand, type Unary, unary, Value } from './value.ts';

type IntegerType = 'i32' | 'i64';

/** Small enough that sums of two stay exact. */
function isOffset(value: number | bigint | undefined): value is number {
  return typeof value === 'number' && Math.abs(value) <= 2 ** 40;
}

function adder(type: IntegerType, opcode: number): Binary {
  return (left, right) => {
    let a = coerce(type, left);
    let offset = typeof right === 'object' ? right.constant : right;
    if (!isOffset(offset)) {
      const b = coerce(type, right);
      if (!isOffset(a.constant)) return new Value(type, 'plain', opcode, a, b);
      offset = a.constant;
      a = b;
    }
    if (isOffset(a.constant)) return constant(type, a.constant + offset);
    if (a.opcode === opcode && a.a !== undefined && isOffset(a.b?.constant)) {
      offset += a.b.constant;
      a = a.a;
    }
    return offset === 0 ? a : new Value(type, 'plain', opcode, a, constant(type, offset));
  };
}

type Folding = (a: bigint, b: bigint, bits: bigint) => bigint;

const unsigned = (value: bigint, bits: bigint): bigint => BigInt.asUintN(Number(bits), value);

const FOLDINGS: Readonly<Record<string, Folding>> = {
  and: (a, b) => a & b,
  or: (a, b) => a | b,
  xor: (a, b) => a ^ b,
  shl: (a, b, bits) => a << (b & (bits - 1n)),
  shrS: (a, b, bits) => a >> (b & (bits - 1n)),
  shrU: (a, b, bits) => unsigned(a, bits) >> (b & (bits - 1n)),
  rotr: (a, b, bits) => (unsigned(a, bits) >> (b & (bits - 1n))) | (a << (bits - (b & (bits - 1n)))),
};

/** Lets one description serve a known instruction, whose fields fold away, and an interpreter's handler. */
function folding(type: IntegerType, opcode: number, fold: Folding | undefined): Binary {
  return (left, right) => {
    const a = coerce(type, left);
    const b = coerce(type, right);
    if (fold === undefined || a.constant === undefined || b.constant === undefined) {
      return new Value(type, 'plain', opcode, a, b);
    }
    return constant(type, fold(BigInt(a.constant), BigInt(b.constant), type === 'i32' ? 32n : 64n));
  };
}

function subtracter(type: IntegerType, opcode: number, add: Binary): Binary {
  return (a, b) => {
    const offset = typeof b === 'object' ? b.constant : b;
    return isOffset(offset) ? add(a, 0 - offset) : new Value(type, 'plain', opcode, coerce(type, a), coerce(type, b));
  };
}

/** An i64 as `base + offset`. A constant has no base. */
export function splitOffset(value: Value): { base: Value | undefined; offset: number } {
  if (isOffset(value.constant)) return { base: undefined, offset: value.constant };
  if (value.opcode === OP.i64Add && isOffset(value.b?.constant)) return { base: value.a, offset: value.b.constant };
  return { base: value, offset: 0 };
}

function wrapI64(operand: Operand): Value {
  const a = coerce('i64', operand);
  if (a.constant !== undefined) return constant('i32', a.constant);
  if (a.a !== undefined && (a.opcode === OP.i64ExtendI32S || a.opcode === OP.i64ExtendI32U)) return a.a;
  if (a.opcode === OP.i64Extend32S && a.a !== undefined) return wrapI64(a.a);
  return new Value('i32', 'plain', OP.i32WrapI64, a);
}

/** V8 spends an instruction on extending a comparison of i64s, but none on extending the negation of its opposite. */
function fitToExtend({ opcode, a, b }: Value, otherwise: Value): Value {
  if (opcode < OP.i64LtS || opcode > OP.i64GeU) return otherwise;
  return new Value('i32', 'plain', OP.i32Eqz, new Value('i32', 'plain', OP.i64LtS + ((opcode - OP.i64LtS) ^ 6), a, b));
}

/** Takes the low bits of an i64 in one step, where V8 would make each of the steps that lead there. */
function extendSigned(value: Value): Value {
  const { opcode, a } = value;
  if (opcode === OP.i32WrapI64) return new Value('i64', 'plain', OP.i64Extend32S, a);
  const mask = opcode === OP.i32Extend8S ? 0xff : opcode === OP.i32Extend16S ? 0xffff : undefined;
  if (mask === undefined || a === undefined) return new Value('i64', 'plain', OP.i64ExtendI32S, value);
  const bits = a.opcode === OP.i32And && a.b?.constant === mask && a.a !== undefined ? a.a : a;
  const source = bits.opcode === OP.i32WrapI64 ? bits.a : new Value('i64', 'plain', OP.i64ExtendI32U, bits);
  return new Value('i64', 'plain', opcode + 2, source);
}

function extender(opcode: number): Unary {
  return (operand) => {
    const a = coerce('i32', operand);
    if (typeof a.constant === 'number')
      return constant('i64', opcode === OP.i64ExtendI32S ? a.constant : a.constant >>> 0);
    const plain = a.note === undefined ? a : (a.a ?? a);
    if (plain.opcode === OP.i32WrapI64 && plain.a?.note !== undefined && boundOf(plain.a) < 2 ** 31) return plain.a;
    return opcode === OP.i64ExtendI32S ? extendSigned(a) : new Value('i64', 'plain', opcode, fitToExtend(plain, a));
  };
}

// biome-ignore lint/nursery/useExplicitReturnType: the type is this table.
function integer(type: IntegerType, eqz: number, clz: number, extend8: number) {
  const add = adder(type, clz + 3);
  return {
    const: (value: number | bigint): Value => constant(type, value),
    eqz: unary('i32', type, eqz),
    ...family(eqz + 1, 'eq ne ltS ltU gtS gtU leS leU geS geU', (opcode) => binary('i32', type, type, opcode)),
    ...family(clz, 'clz ctz popcnt', (opcode) => unary(type, type, opcode)),
    add,
    sub: subtracter(type, clz + 4, add),
    ...family(clz + 5, 'mul divS divU remS remU and or xor shl shrS shrU rotl rotr', (opcode, name) =>
      folding(type, opcode, FOLDINGS[name]),
    ),
    ...family(extend8, 'extend8S extend16S', (opcode) => unary(type, type, opcode)),
  };
}

// biome-ignore lint/nursery/useExplicitReturnType: the type is this table.
function float(type: 'f32' | 'f64', eq: number, abs: number, convert: number) {
  return {
    const: (value: number): Value => constant(type, value),
    ...family(eq, 'eq ne lt gt le ge', (opcode) => binary('i32', type, type, opcode)),
    ...family(abs, 'abs neg ceil floor trunc nearest sqrt', (opcode) => unary(type, type, opcode)),
    ...family(abs + 7, 'add sub mul div min max copysign', (opcode) => binary(type, type, type, opcode)),
    ...family(convert, 'convertI32S convertI32U', (opcode) => unary(type, 'i32', opcode)),
    ...family(convert + 2, 'convertI64S convertI64U', (opcode) => unary(type, 'i64', opcode)),
  };
}

/** What `i32` and `i64` share, for code that serves both widths. Division must be guarded: it may not trap. */
export type IntegerOperations = ReturnType<typeof integer>;
export type FloatOperations = ReturnType<typeof float>;

export const i32 = {
  ...integer('i32', 0x45, 0x67, 0xc0),
  wrapI64,
  ...family(0xfc00, 'truncSatF32S truncSatF32U', (opcode) => unary('i32', 'f32', opcode)),
  ...family(0xfc02, 'truncSatF64S truncSatF64U', (opcode) => unary('i32', 'f64', opcode)),
  reinterpretF32: unary('i32', 'f32', 0xbc),
};

export const i64 = {
  ...integer('i64', 0x50, 0x79, 0xc2),
  extend32S: unary('i64', 'i64', 0xc4),
  extendI32S: extender(OP.i64ExtendI32S),
  extendI32U: extender(OP.i64ExtendI32U),
  ...family(0xfc04, 'truncSatF32S truncSatF32U', (opcode) => unary('i64', 'f32', opcode)),
  ...family(0xfc06, 'truncSatF64S truncSatF64U', (opcode) => unary('i64', 'f64', opcode)),
  reinterpretF64: unary('i64', 'f64', 0xbd),
};

export const f32 = {
  ...float('f32', 0x5b, 0x8b, 0xb2),
  demoteF64: unary('f32', 'f64', 0xb6),
  reinterpretI32: unary('f32', 'i32', 0xbe),
};

export const f64 = {
  ...float('f64', 0x61, 0x99, 0xb7),
  promoteF32: unary('f64', 'f32', 0xbb),
  reinterpretI64: unary('f64', 'i64', 0xbf),
};
