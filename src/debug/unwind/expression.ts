// DWARF expressions (DWARF 5, section 2.5), with which OCaml 5 describes its switches between stacks.
import { ByteReader, UnwindError } from './byte-reader.ts';

const MOST_STEPS = 256;

/** The frame that an expression looks at. NaN stands for a value that is not known. */
export interface FrameContext {
  register(number: number): number;
  load(address: number): number;
}

enum Op {
  Address = 0x03,
  Dereference = 0x06,
  FirstConstant = 0x08,
  LastConstant = 0x0f,
  UnsignedConstant = 0x10,
  SignedConstant = 0x11,
  Duplicate = 0x12,
  Drop = 0x13,
  Over = 0x14,
  Pick = 0x15,
  Swap = 0x16,
  PlusConstant = 0x23,
  Branch = 0x28,
  Skip = 0x2f,
  FirstLiteral = 0x30,
  LastLiteral = 0x4f,
  FirstRegister = 0x70,
  LastRegister = 0x8f,
  AnyRegister = 0x92,
  Nop = 0x96,
}

const BINARY: Readonly<Record<number, (left: bigint, right: bigint) => bigint | boolean>> = {
  26: (left, right) => left & right,
  28: (left, right) => left - right,
  30: (left, right) => left * right,
  33: (left, right) => left | right,
  34: (left, right) => left + right,
  36: (left, right) => left << (right & 63n),
  37: (left, right) => BigInt.asUintN(64, left) >> (right & 63n),
  38: (left, right) => left >> (right & 63n),
  39: (left, right) => left ^ right,
  41: (left, right) => left === right,
  42: (left, right) => left >= right,
  43: (left, right) => left > right,
  44: (left, right) => left <= right,
  45: (left, right) => left < right,
  46: (left, right) => left !== right,
};

/** What an operation that takes nothing from the stack pushes. */
function operand(op: Op, code: ByteReader, frame: FrameContext): number | undefined {
  if (op >= Op.FirstLiteral && op <= Op.LastLiteral) return op - Op.FirstLiteral;
  if (op >= Op.FirstRegister && op <= Op.LastRegister) return frame.register(op - Op.FirstRegister) + code.sleb();
  if (op >= Op.FirstConstant && op <= Op.LastConstant) {
    const size = 1 << ((op - Op.FirstConstant) >> 1);
    return op & 1 ? code.signed(size) : code.unsigned(size);
  }
  if (op === Op.AnyRegister) return frame.register(code.uleb()) + code.sleb();
  if (op === Op.Address) return code.unsigned(8);
  if (op === Op.UnsignedConstant) return code.uleb();
  return op === Op.SignedConstant ? code.sleb() : undefined;
}

export function evaluate(expression: Uint8Array, frame: FrameContext, stack: number[]): number {
  const code = new ByteReader(expression);
  const known = (value: number | undefined): number => {
    if (value === undefined || !Number.isFinite(value)) throw new UnwindError('unknown value');
    return value;
  };
  const pop = (): number => known(stack.pop());
  const pick = (depth: number): number => stack.push(known(stack.at(-1 - depth)));

  for (let steps = 0; !code.done; steps++) {
    if (steps === MOST_STEPS) throw new UnwindError('endless expression');
    const op: Op = code.byte();
    const value = operand(op, code, frame);
    if (value !== undefined) stack.push(value);
    else if (op === Op.Dereference) stack.push(frame.load(pop()));
    else if (op === Op.PlusConstant) stack.push(pop() + code.uleb());
    else if (op === Op.Duplicate) pick(0);
    else if (op === Op.Over) pick(1);
    else if (op === Op.Pick) pick(code.byte());
    else if (op === Op.Drop) pop();
    else if (op === Op.Swap) stack.push(pop(), pop());
    else if (op === Op.Skip || op === Op.Branch) {
      const distance = code.signed(2);
      if (op === Op.Skip || pop() !== 0) code.position += distance;
    } else if (op in BINARY) {
      const right = BigInt(pop());
      stack.push(Number(BigInt.asIntN(64, BigInt(BINARY[op](BigInt(pop()), right)))));
    } else if (op !== Op.Nop) throw new UnwindError('unknown operation');
  }
  return pop();
}
