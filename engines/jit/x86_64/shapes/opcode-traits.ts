// What the interpreter has to know of each prefix and opcode before it can tell an instruction's shape.
import { SHAPE_TABLES } from '../../workspace.ts';
import { type Form, formsOf, VEX } from '../decoder/forms.ts';

/** The bits of a shape's key. Its lowest eleven are the opcode's last byte and the number of its map. */
export const KEY = {
  opcode: 0x7ff,
  /** The maps from here on are those after a VEX prefix. */
  vex: 0x400,
  /** ModRM's low six bits go here, as far as they select an operation or may name ah, ch, dh or bh instead. */
  modRmShift: 11,
  registerForm: 1 << 17,
  rexW: 1 << 18,
  size: 1 << 19,
  rep: 1 << 20,
  repne: 1 << 21,
  lock: 1 << 22,
  immediateShift: 24,
};

/** What prefixes have said so far. The bits that are also in KEY go there. */
export const PREFIX = {
  rexB: 1,
  rexX: 2,
  rexR: 4,
  rex: 8,
  fs: 0x10,
  gs: 0x20,
  addressSize: 0x40,
  /** Not a prefix: the address has a SIB byte, as any that names rsp does. */
  sib: 0x80,
  /** The table has this for the prefixes that say nothing. */
  any: 0x100,
  inKey: KEY.rexW | KEY.size | KEY.rep | KEY.repne | KEY.lock,
};

export const TRAIT = {
  /** The bits of ModRM that select an operation, with the low three only in the register form. */
  selectors: 0x3f,
  /** Those of the bits 0x20 and 0x04 that may name a high byte, shifted left by this. */
  highBytesShift: 6,
  hasModRm: 1 << 12,
  immediateInKey: 1 << 13,
  /** The opcode's low three bits are a register. */
  namesRegister: 1 << 14,
  isKnown: 1 << 15,
  /** The PREFIX bits with which it runs carefully. */
  refusedShift: 16,
  longestImmediateShift: 28,
};

/** For each byte, an i32 of the bits that it sets and one of the bits that it keeps. Then an i32 for each opcode. */
export const PREFIX_TABLE: number = SHAPE_TABLES.start;
export const TRAIT_TABLE: number = PREFIX_TABLE + 8 * 256;

const ESCAPES = [0, 0x0f00, 0x0f3800, 0x0f3a00, VEX + 0x0f3800, VEX + 0x0f3a00];
const OPCODES = 256 * ESCAPES.length;
const REX_BITS = PREFIX.rexB | PREFIX.rexX | PREFIX.rexR | PREFIX.rex | KEY.rexW;
const [CALL, LEA, NOP, ENTER, POP_ANY] = [0xe8, 0x8d, 0x90, 0xc8, 0x8f];
/** Beyond the first map, immediates mostly choose an operation. These are shifts and bit tests. */
const PLAIN_IMMEDIATES = [0x171, 0x172, 0x1a4, 0x1ac, 0x1ba];

const LEGACY_PREFIXES = new Map<number, [sets: number, clears: number]>([
  [0x64, [PREFIX.fs, PREFIX.gs]],
  [0x65, [PREFIX.gs, PREFIX.fs]],
  [0x66, [KEY.size, 0]],
  [0x67, [PREFIX.addressSize, 0]],
  [0xf0, [KEY.lock, 0]],
  [0xf2, [KEY.repne, KEY.rep]],
  [0xf3, [KEY.rep, KEY.repne]],
]);

function prefixEntry(byte: number): [sets: number, clears: number] {
  if ((byte & 0xf0) === 0x40) return [(byte & 7) | PREFIX.rex | (byte & 8 ? KEY.rexW : 0), 0];
  return LEGACY_PREFIXES.get(byte) ?? [(byte & 0xe7) === 0x26 ? PREFIX.any : 0, 0];
}

function longestImmediate({ operands }: Form): number {
  return operands.reduce((sum, { place, sizes }) => sum + (/immediate|relative/.test(place) ? sizes[3] : 0), 0);
}

/** `opcode` is as in a key. */
export function traitsOf(opcode: number): number {
  const forms = formsOf(ESCAPES[opcode >> 8] | (opcode & 0xff));
  const codes = forms.flatMap(({ operands }) => operands);
  const has = (place: string): boolean => codes.some((code) => code.place === place);
  if (forms.length === 0 || has('absolute') || opcode === ENTER) return 0;
  let selectors = forms.reduce((bits, { mask }) => bits | (mask & TRAIT.selectors), 0);
  if (codes.some(({ file }) => file === 'st')) selectors |= 7;
  const isSpecial = codes.some(({ file }) => file === 'segment' || file === 'control' || file === 'debug');
  if (isSpecial) selectors |= 0x38;
  else if (has('reg') && selectors !== 0) return 0;
  let highBytes = 0;
  for (const { place, file, sizes } of codes) {
    if (file === 'register' && sizes[3] === 1) highBytes |= place === 'reg' ? 0x20 : /^rm|opcode/.test(place) ? 4 : 0;
  }
  const [{ hasModRm }] = forms;
  // The first of them is `nop`, so they cannot share a key.
  const isExchange = (opcode & ~7) === NOP;
  const refused =
    (opcode === CALL ? 0 : PREFIX.addressSize) |
    (opcode === LEA ? PREFIX.fs | PREFIX.gs : 0) |
    // The destination of `pop` is addressed with rsp already moved.
    (opcode === POP_ANY ? PREFIX.sib : 0) |
    (isSpecial ? PREFIX.rexR : 0) |
    (isExchange ? PREFIX.rexB : 0);
  const isPlain = opcode < 0x100 || PLAIN_IMMEDIATES.includes(opcode);
  return (
    TRAIT.isKnown |
    selectors |
    (highBytes << TRAIT.highBytesShift) |
    (hasModRm ? TRAIT.hasModRm : 0) |
    (has('immediate') && !isPlain ? TRAIT.immediateInKey : 0) |
    (has('opcode') && !isExchange ? TRAIT.namesRegister : 0) |
    (refused << TRAIT.refusedShift) |
    (Math.max(...forms.map(longestImmediate)) << TRAIT.longestImmediateShift)
  );
}

export function buildTables(): Uint8Array {
  const tables = new DataView(new ArrayBuffer(TRAIT_TABLE - PREFIX_TABLE + 4 * OPCODES));
  for (let byte = 0; byte < 256; byte++) {
    const [sets, clears] = prefixEntry(byte);
    tables.setInt32(8 * byte, sets, true);
    // REX counts only as the last prefix.
    tables.setInt32(8 * byte + 4, sets === 0 ? -1 : ~(clears | REX_BITS), true);
  }
  for (let opcode = 0; opcode < OPCODES; opcode++) {
    tables.setInt32(TRAIT_TABLE - PREFIX_TABLE + 4 * opcode, traitsOf(opcode), true);
  }
  return new Uint8Array(tables.buffer);
}
