// XMM registers, MMX registers and memory as vectors. What is narrower than 16 bytes is padded with zeros.
import type { Builder } from '../../front-end.ts';
import { i32, i64, splitOffset } from '../../wasm/scalar.ts';
import { bytesOf, i8x16, i16x8, v128 } from '../../wasm/simd.ts';
import { mem, type Storage } from '../../wasm/storage.ts';
import type { Value } from '../../wasm/value.ts';
import { type Instruction, immediateValue, type MemoryOperand, type Operand } from '../decoder/instruction.ts';
import { addressOf, type Semantics } from '../operands.ts';
import { physicalAddress } from '../x87/state.ts';
import { XMM } from './state.ts';

export type Translate = Semantics[string];

export function zeros(): Value {
  return v128.const(new Uint8Array(16));
}

/** Lanes of `size` bytes, where `source` counts through `x` and on through `y`. */
export function pickLanes(x: Value, y: Value, size: number, source: (lane: number) => number): Value {
  return i8x16.shuffle(
    x,
    y,
    bytesOf((index) => source(Math.floor(index / size)) * size + (index % size)),
  );
}

/** Lane N comes from `y` if bit N of `mask` is set. */
export function blendLanes(x: Value, y: Value, size: number, mask: number): Value {
  return pickLanes(x, y, size, (lane) => ((mask >> lane) & 1 ? lane + 16 / size : lane));
}

export function immediateOf({ operands }: Instruction): number {
  return immediateValue(operands[operands.length - 1]);
}

export function alignedAddressOf(b: Builder, operand: MemoryOperand): Value {
  const address = addressOf(b, operand);
  const { base, offset } = splitOffset(address);
  // Without the offset, neighbouring accesses have the same check, and the wasm compiler keeps one.
  if (base !== undefined) b.trapIf(i32.and(i32.wrapI64(i64.add(base, offset & 15)), 15), { cause: 'protection' });
  else if (offset & 15) b.trapIf(i32.const(1), { cause: 'protection' });
  return address;
}

function vectorStorage(size: number): Storage {
  return size === 16 ? mem.v128 : size === 8 ? mem.v64 : mem.v32;
}

/** Sixteen bytes of memory must be aligned, unless the instruction says otherwise. */
export function readVector(b: Builder, operand: Operand, aligned = true): Value {
  if (operand.kind === 'xmm') return b.get(XMM[operand.index]);
  if (operand.kind === 'mmx') return b.loadRaw(mem.v64, physicalAddress(operand.index));
  if (operand.kind !== 'memory') throw new TypeError(`an operand of kind ${operand.kind} is no vector`);
  const address = aligned && operand.size === 16 ? alignedAddressOf(b, operand) : addressOf(b, operand);
  if (operand.size === 2) return i16x8.replaceLane(zeros(), 0, b.load(mem.u16, address));
  return b.load(vectorStorage(operand.size), address);
}

/** An MMX register changes at once, as memory does. */
export function writeVector(b: Builder, operand: Operand, value: Value, aligned = true): void {
  if (operand.kind === 'xmm') b.set(XMM[operand.index], value);
  else if (operand.kind === 'mmx') {
    b.storeRaw(mem.v64, physicalAddress(operand.index), value);
    b.storeRaw(mem.u16, physicalAddress(operand.index) + 8, 0xffff);
  } else if (operand.kind === 'memory') {
    const address = aligned && operand.size === 16 ? alignedAddressOf(b, operand) : addressOf(b, operand);
    b.store(vectorStorage(operand.size), address, value);
  } else throw new TypeError(`an operand of kind ${operand.kind} takes no vector`);
}

/** The usual shape: the first operand becomes a function of itself and the second. */
export function combining(operation: (x: Value, y: Value, instruction: Instruction, b: Builder) => Value): Translate {
  return (b, instruction) => {
    const [target, source] = instruction.operands;
    writeVector(b, target, operation(readVector(b, target), readVector(b, source), instruction, b));
  };
}

/** The first operand becomes a function of the second alone. */
export function mapping(operation: (y: Value, instruction: Instruction, b: Builder) => Value): Translate {
  return (b, instruction) => {
    const [target, source] = instruction.operands;
    writeVector(b, target, operation(readVector(b, source), instruction, b));
  };
}
