import type { Flow, FrontEnd } from '../front-end.ts';
import { decode } from './decoder/decode.ts';
import type { Instruction } from './decoder/instruction.ts';
import { ARITHMETIC } from './integer/arithmetic.ts';
import { BITS } from './integer/bits.ts';
import { BMI } from './integer/bmi.ts';
import { CONTROL } from './integer/control.ts';
import { FLAG_CONTROL } from './integer/flag-control.ts';
import { MOVES } from './integer/moves.ts';
import { MULTIPLY } from './integer/multiply.ts';
import { SHIFTS } from './integer/shifts.ts';
import { STACK } from './integer/stack.ts';
import { STRINGS } from './integer/strings.ts';
import type { Semantics } from './operands.ts';
import { createRegisters } from './registers.ts';
import { commonKeys, inlinedKeys } from './shapes/common.ts';
import { describe } from './shapes/describe.ts';
import { buildTables } from './shapes/opcode-traits.ts';
import { scan } from './shapes/scan.ts';
import { sseSemantics } from './sse/index.ts';
import { floatFlags } from './sse/state.ts';
import { layout, RSP } from './state.ts';
import { COMMON_EMULATIONS, SYSTEM } from './system.ts';
import { x87Semantics } from './x87/index.ts';
import { POINTER_FIELDS } from './x87/pointers.ts';

const FAMILIES = [MOVES, ARITHMETIC, MULTIPLY, SHIFTS, BITS, BMI, STACK, CONTROL, STRINGS, FLAG_CONTROL, SYSTEM];
const SEMANTICS: Partial<Semantics> = Object.assign({}, ...FAMILIES);

/** Of the instructions that do not simply go on. */
const FLOWS: Partial<Record<string, Flow>> = {
  jmp: 'jump',
  call: 'call',
  ret: 'return',
  jcc: 'branch',
  jrcxz: 'branch',
  loop: 'branch',
  loope: 'branch',
  loopne: 'branch',
  invalid: 'stop',
  overlong: 'stop',
  ud2: 'stop',
  int3: 'stop',
  hlt: 'stop',
  iret: 'stop',
};

function repeats({ repeat, mnemonic }: Instruction): boolean {
  return repeat !== undefined && mnemonic in STRINGS;
}

export const frontEnd: FrontEnd<Instruction> = {
  layout,
  stackPointer: RSP,
  returnAddressSize: 8,
  alignment: 1,
  createRegisters,
  hiddenFields: POINTER_FIELDS,
  floatFlags,
  commonEmulations: COMMON_EMULATIONS,
  shapes: { reach: 32, tables: buildTables, scan, describe, inlinedKeys, commonKeys },
  decode: (bytes, address, end) => {
    const instruction = decode(bytes, address, end);
    return instruction.mnemonic === 'truncated' ? undefined : instruction;
  },
  flow: (instruction) => FLOWS[instruction.mnemonic] ?? (repeats(instruction) ? 'branch' : 'next'),
  target: (instruction) => {
    const operand = instruction.operands.at(0);
    if (operand?.kind === 'target') return operand.address;
    return repeats(instruction) ? instruction.address : undefined;
  },
  translate: (builder, instruction) => {
    const { mnemonic } = instruction;
    SEMANTICS[mnemonic] ??= x87Semantics(mnemonic) ?? sseSemantics(mnemonic);
    const semantics = SEMANTICS[mnemonic];
    if (semantics === undefined) builder.unsupported();
    else semantics(builder, instruction);
  },
};
