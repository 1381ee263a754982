import { i64 } from '../../wasm/scalar.ts';
import { mem } from '../../wasm/storage.ts';
import { select } from '../../wasm/value.ts';
import { memoryOperand } from '../decoder/instruction.ts';
import { condition } from '../flags.ts';
import {
  addressOf,
  inSegment,
  integer,
  modify,
  narrow,
  offsetOf,
  read,
  readRegister,
  type Semantics,
  signExtend,
  signed,
  truncate,
  write,
  writeRegister,
  zeroExtend,
} from '../operands.ts';
import { RAX, RBX, RDX } from '../state.ts';

const move: Semantics[string] = (b, { operands }) => write(b, operands[0], read(b, operands[1]));

const moveSigned: Semantics[string] = (b, { operands: [destination, source], size }) => {
  const value = read(b, source);
  write(b, destination, size === 8 ? signExtend(value, source.size) : truncate(signed(value, source.size), size));
};

const nothing: Semantics[string] = () => {};

export const MOVES: Semantics = {
  mov: move,
  movnti: move,
  // Writing a register extends the value with zeros anyway.
  movzx: move,
  movsx: moveSigned,
  movsxd: moveSigned,
  lea: (b, { operands, size }) => write(b, operands[0], narrow(offsetOf(b, memoryOperand(operands[1])), size)),
  xchg: (b, { operands: [first, second] }) => {
    const replacement = read(b, second);
    modify(b, first, (old) => {
      write(b, second, old);
      return replacement;
    });
  },
  cmovcc: (b, { operands: [destination, source], condition: code }) =>
    write(b, destination, select(condition(b, code), read(b, source), read(b, destination))),
  setcc: (b, { operands, condition: code }) => write(b, operands[0], condition(b, code)),
  cbw: (b, { size }) => writeRegister(b, RAX, size, narrow(signExtend(readRegister(b, RAX, size / 2), size / 2), size)),
  cwd: (b, { size }) =>
    writeRegister(
      b,
      RDX,
      size,
      truncate(integer(size).shrS(signed(readRegister(b, RAX, size), size), 8 * size - 1), size),
    ),
  xlat: (b, { segment, addressSize }) => {
    const offset = i64.add(b.get(RBX), zeroExtend(readRegister(b, RAX, 1)));
    writeRegister(b, RAX, 1, b.load(mem.u8, inSegment(b, segment, zeroExtend(narrow(offset, addressSize)))));
  },
  clflush: (b, { operands }) => b.probe(addressOf(b, memoryOperand(operands[0])), 1, 'read'),
  prefetch: (b, { operands: [place] }) => {
    if (place.kind === 'memory') b.prefetch(addressOf(b, place));
  },
  nop: nothing,
  lfence: nothing,
  mfence: nothing,
  sfence: nothing,
};
