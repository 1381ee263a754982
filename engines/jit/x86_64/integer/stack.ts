import type { Builder } from '../../front-end.ts';
import { i64 } from '../../wasm/scalar.ts';
import type { Value } from '../../wasm/value.ts';
import { type Instruction, immediateValue } from '../decoder/instruction.ts';
import { narrow, read, readRegister, type Semantics, storageOf, write, writeRegister } from '../operands.ts';
import { RBP, RSP } from '../state.ts';

export function push(b: Builder, size: number, value: Value): void {
  const top = i64.sub(b.get(RSP), size);
  b.store(storageOf(size), top, value);
  b.set(RSP, top);
}

export function pop(b: Builder, size: number): Value {
  const top = b.get(RSP);
  b.set(RSP, i64.add(top, size));
  return b.load(storageOf(size), top);
}

function enter(b: Builder, { operands, size }: Instruction): void {
  const [locals, nesting] = operands.map(immediateValue);
  const level = nesting % 32;
  const frame = narrow(i64.sub(b.get(RSP), size), size);
  if (level > 1) b.probe(i64.sub(b.get(RBP), (level - 1) * size), (level - 1) * size, 'read');
  b.probe(i64.sub(b.get(RSP), (level + 1) * size), (level + 1) * size, 'write');
  push(b, size, readRegister(b, RBP, size));
  for (let outer = 1; outer < level; outer++) push(b, size, b.load(storageOf(size), i64.sub(b.get(RBP), outer * size)));
  if (level > 0) push(b, size, frame);
  writeRegister(b, RBP, size, frame);
  b.set(RSP, i64.sub(b.get(RSP), locals));
}

export const STACK: Semantics = {
  push: (b, { operands, size }) => push(b, size, read(b, operands[0])),
  // A destination in memory is addressed with rsp already moved.
  pop: (b, { operands, size }) => write(b, operands[0], pop(b, size)),
  enter,
  leave: (b, { size }) => {
    b.set(RSP, b.get(RBP));
    writeRegister(b, RBP, size, pop(b, size));
  },
};
