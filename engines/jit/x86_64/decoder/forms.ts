/*
 * Reads the opcode tables. They are text, so loading them costs nothing: an opcode's rows are parsed when it first
 * occurs. The first row that fits wins. A row is
 *
 *     OPCODE [SELECTOR...]: MNEMONIC [OPERANDS or -] [ATTRIBUTE...]
 *
 * Opcode      hex; `+r` covers eight opcodes and `+cc` sixteen; after `v`, a VEX prefix stands for the escape
 * Selectors   np 66 f2 f3 (the mandatory prefix), w0 w1 (REX.W), b0 (no REX.B), /N (ModRM's reg), =XX (all of ModRM)
 * Mnemonic    `a|b|c` stands for rows with successive values of /N or =XX
 * Operands    a place, then a width: see operand-codes.ts
 * Attributes  lock (the prefix is legal), mmx (with no prefix it works on MMX registers), mmx32 (and reads only 4 bytes),
 *             and at most one `Sizing`
 */
import { INTEGER_OPCODES } from './integer-opcodes.ts';
import { type OperandCode, parseOperandCode } from './operand-codes.ts';
import { SSE_OPCODES } from './sse-opcodes.ts';
import { X87_OPCODES } from './x87-opcodes.ts';

/** How prefixes give the operand size: 2, 4 or 8; always 1; 2 or 8; always 8; 2 or 4. */
export type Sizing = (typeof SIZINGS)[number];
const SIZINGS = ['usual', 'byte', 'stack', 'branch', 'max32'] as const;

/** An instruction's selector bits are its ModRM byte and these. */
export const SELECT = {
  registerForm: 0x100,
  rexB: 0x200,
  rexW: 0x400,
  prefix66: 0x800,
  prefixF3: 0x1000,
  prefixF2: 0x1800,
  prefixMask: 0x1800,
} as const;

/** Added to the opcode of a form that has a VEX prefix. */
export const VEX = 0x100_0000;

export interface Form {
  readonly mnemonic: string;
  /** With its escape bytes, as in 0x0f3800. */
  readonly opcode: number;
  /** The form fits if `(selector bits & mask) === match`. */
  readonly mask: number;
  readonly match: number;
  readonly hasModRm: boolean;
  readonly operands: readonly OperandCode[];
  readonly sizing: Sizing;
  readonly lockable: boolean;
}

const SELECTORS: Readonly<Record<string, readonly [mask: number, match: number]>> = {
  np: [SELECT.prefixMask, 0],
  66: [SELECT.prefixMask, SELECT.prefix66],
  f3: [SELECT.prefixMask, SELECT.prefixF3],
  f2: [SELECT.prefixMask, SELECT.prefixF2],
  w0: [SELECT.rexW, 0],
  w1: [SELECT.rexW, SELECT.rexW],
  b0: [SELECT.rexB, 0],
};

function parseSelector(selector: string, step: number): readonly [mask: number, match: number] {
  if (selector[0] === '/') return [0x38, (Number(selector[1]) + step) << 3];
  if (selector[0] === '=')
    return [selector.endsWith('+r') ? 0xf8 : 0xff, Number.parseInt(selector.slice(1), 16) + step];
  return SELECTORS[selector];
}

function sizingOf(codes: readonly string[], attributes: readonly string[]): Sizing {
  const stated = SIZINGS.find((sizing) => attributes.includes(sizing));
  return stated ?? (codes[0]?.[1] === 'b' ? 'byte' : 'usual');
}

function makeForm(opcode: number, selectors: string[], step: number, words: string[]): Form {
  const [mnemonics, list = '-', ...attributes] = words;
  const codes = list === '-' ? [] : list.split(',');
  const operands = codes.map(parseOperandCode);
  let mask = 0;
  let match = 0;
  for (const selector of selectors) {
    const bits = parseSelector(selector, step);
    mask |= bits[0];
    match |= bits[1];
  }
  let hasModRm = (mask & 0xff) !== 0;
  for (const { place } of operands) {
    if (place === 'memory' || place === 'rm') mask |= SELECT.registerForm;
    if (place === 'rm') match |= SELECT.registerForm;
    hasModRm ||= place === 'memory' || place === 'rm' || place === 'rmOrMemory' || place === 'reg';
  }
  const mnemonic = mnemonics.split('|')[step];
  const lockable = attributes.includes('lock');
  return { mnemonic, opcode, mask, match, hasModRm, operands, sizing: sizingOf(codes, attributes), lockable };
}

function parseRow(opcode: number, row: string): Form[] {
  const [key, text] = row.split(':');
  const selectors = key.split(' ').slice(1);
  const words = text.trim().split(' ');
  const forms = words[0].split('|').map((_, step) => makeForm(opcode, selectors, step, words));
  if (words[2]?.startsWith('mmx')) {
    const source = words[2] === 'mmx32' ? 'Qd' : 'Qq';
    const operands = words[1].replace('V', 'P').replace('Wx', source).replace('U', 'N');
    forms.push(makeForm(opcode, ['np', ...selectors.slice(1)], 0, [words[0], operands]));
  }
  return forms;
}

function keyOf(opcode: number): string {
  if (opcode >= VEX) return `v${keyOf(opcode - VEX)}`;
  return opcode < 0x10 || opcode > 0xff ? `0${opcode.toString(16)}` : opcode.toString(16);
}

function addRows(forms: Form[], opcode: number, table: string, key: string): void {
  const start = `\n${key}`;
  for (let at = table.indexOf(start); at >= 0; at = table.indexOf(start, at + 1)) {
    const after = table[at + start.length];
    if (after === ' ' || after === ':')
      forms.push(...parseRow(opcode, table.slice(at + 1, table.indexOf('\n', at + 1))));
  }
}

/** All forms of an opcode, in order of precedence. */
export function formsOf(opcode: number): Form[] {
  const forms: Form[] = [];
  if (opcode >= 0xd8 && opcode <= 0xdf) addRows(forms, opcode, X87_OPCODES, keyOf(opcode));
  if (opcode > 0xff) addRows(forms, opcode, SSE_OPCODES, keyOf(opcode));
  addRows(forms, opcode, INTEGER_OPCODES, keyOf(opcode));
  addRows(forms, opcode, INTEGER_OPCODES, `${keyOf(opcode & ~7)}+r`);
  addRows(forms, opcode, INTEGER_OPCODES, `${keyOf(opcode & ~15)}+cc`);
  return forms;
}
