import type { Flow, FrontEnd } from '../front-end.ts';
import { decode } from './decoder/decode.ts';
import type { Instruction } from './decoder/instruction.ts';
import { ARITHMETIC } from './integer/arithmetic.ts';
import { BITS } from './integer/bits.ts';
import { CONTROL } from './integer/control.ts';
import { FLAG_CONTROL } from './integer/flag-control.ts';
import { MOVES } from './integer/moves.ts';
import { MULTIPLY } from './integer/multiply.ts';
import { SHIFTS } from './integer/shifts.ts';
import { STACK } from './integer/stack.ts';
import { STRINGS } from './integer/strings.ts';
import { createRegisters } from './registers.ts';
import { SSE_SEMANTICS } from './sse/index.ts';
import { layout } from './state.ts';
import { SYSTEM } from './system.ts';
import { X87_SEMANTICS } from './x87/index.ts';

const FAMILIES = [
  MOVES,
  ARITHMETIC,
  MULTIPLY,
  SHIFTS,
  BITS,
  STACK,
  CONTROL,
  STRINGS,
  FLAG_CONTROL,
  SYSTEM,
  SSE_SEMANTICS,
  X87_SEMANTICS,
];
const SEMANTICS = new Map(FAMILIES.flatMap((family) => Object.entries(family)));

/** Of the instructions that do not simply go on. */
const FLOWS = new Map<string, Flow>([
  ['jmp', 'jump'],
  ['call', 'call'],
  ['ret', 'return'],
  ...['jcc', 'jrcxz', 'loop', 'loope', 'loopne'].map((mnemonic) => [mnemonic, 'branch'] as const),
  ...['invalid', 'overlong', 'ud2', 'int3', 'hlt', 'iret'].map((mnemonic) => [mnemonic, 'stop'] as const),
]);

function repeats({ repeat, mnemonic }: Instruction): boolean {
  return repeat !== undefined && mnemonic in STRINGS;
}

export const frontEnd: FrontEnd<Instruction> = {
  layout,
  alignment: 1,
  createRegisters,
  decode: (bytes, address, end) => {
    const instruction = decode(bytes, address, end);
    return instruction.mnemonic === 'truncated' ? undefined : instruction;
  },
  flow: (instruction) => FLOWS.get(instruction.mnemonic) ?? (repeats(instruction) ? 'branch' : 'next'),
  target: (instruction) => {
    const operand = instruction.operands.at(0);
    if (operand?.kind === 'target') return operand.address;
    return repeats(instruction) ? instruction.address : undefined;
  },
  translate: (builder, instruction) => {
    const semantics = SEMANTICS.get(instruction.mnemonic);
    if (semantics === undefined) builder.unsupported();
    else semantics(builder, instruction);
  },
};
