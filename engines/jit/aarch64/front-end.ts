import type { FrontEnd } from '../front-end.ts';
import { fieldAt } from '../register-fields.ts';
import { decodeWord } from './decode.ts';
import { floatFlags } from './exact/environment.ts';
import type { Instruction } from './instruction.ts';
import { createRegisters } from './registers.ts';
import { shapes } from './shapes/shapes.ts';
import { layout, MONITOR, X } from './state.ts';
import { COMMON_EMULATIONS } from './system/instructions.ts';

export const frontEnd: FrontEnd<Instruction> = {
  layout,
  stackPointer: X[31],
  returnAddressSize: 0,
  alignment: 4,
  createRegisters,
  hiddenFields: { monitor: fieldAt(MONITOR, 8) },
  floatFlags,
  decode(bytes, address, end): Instruction | undefined {
    if (address + 4 > end) return undefined;
    const word = bytes[address] | (bytes[address + 1] << 8) | (bytes[address + 2] << 16) | (bytes[address + 3] << 24);
    return decodeWord(word, address);
  },
  flow: ({ form }) => (form ? (form.flow ?? 'next') : 'stop'),
  target: (i) => i.form?.offset && i.address + 4 * i.signedField(...i.form.offset),
  commonEmulations: COMMON_EMULATIONS,
  shapes,
  translate(builder, instruction): void {
    if (instruction.form) instruction.form.translate(builder, instruction);
    else builder.trap({ cause: 'illegal' });
  },
};
