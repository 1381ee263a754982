import type { Operand } from './instruction.ts';

/** Where in an instruction an operand is encoded. */
export type Place =
  /** ModRM's reg field. */
  | 'reg'
  /** ModRM's r/m field: a register, memory, either, or a register whatever the mod field says. */
  | 'rm'
  | 'memory'
  | 'rmOrMemory'
  | 'rmAlways'
  /** The opcode's low three bits. */
  | 'opcode'
  /** The VEX prefix's vvvv field. */
  | 'vex'
  | 'fixed'
  | 'immediate'
  | 'relative'
  | 'absolute';

export type RegisterFile = Exclude<Operand['kind'], 'memory' | 'immediate' | 'target'>;

export interface OperandCode {
  readonly place: Place;
  readonly file: RegisterFile;
  /** Of a `fixed` register. */
  readonly index: number;
  /** Bytes, for an operand size of 1, 2, 4 and 8. */
  readonly sizes: readonly number[];
  /** Of an immediate: it keeps its own size and is not sign-extended. */
  readonly unsigned: boolean;
}

/** The letters are those of Intel's opcode maps where it has them. */
const PLACES: Readonly<Record<string, readonly [Place, RegisterFile?, number?]>> = {
  G: ['reg'],
  E: ['rmOrMemory'],
  R: ['rm'],
  F: ['rmAlways'],
  M: ['memory'],
  B: ['vex'],
  Z: ['opcode'],
  A: ['fixed'],
  I: ['immediate'],
  J: ['relative'],
  O: ['absolute'],
  V: ['reg', 'xmm'],
  W: ['rmOrMemory', 'xmm'],
  U: ['rm', 'xmm'],
  P: ['reg', 'mmx'],
  Q: ['rmOrMemory', 'mmx'],
  N: ['rm', 'mmx'],
  S: ['reg', 'segment'],
  C: ['reg', 'control'],
  D: ['reg', 'debug'],
  STi: ['rm', 'st'],
  ST0: ['fixed', 'st'],
  CL: ['fixed', 'register', 1],
  DX: ['fixed', 'register', 2],
  FS: ['fixed', 'segment', 4],
  GS: ['fixed', 'segment', 5],
  1: ['immediate'],
};

/** One number for a fixed width; otherwise the width for each operand size. */
const WIDTHS: Readonly<Record<string, readonly number[]>> = {
  '': [0],
  b: [1],
  u: [1],
  w: [2],
  d: [4],
  q: [8],
  t: [10],
  x: [16],
  512: [512],
  v: [1, 2, 4, 8],
  y: [4, 4, 4, 8],
  z: [1, 2, 4, 4],
  // A far pointer, the x87's environment, and its whole state.
  p: [4, 4, 6, 10],
  e: [14, 14, 28, 28],
  s: [94, 94, 108, 108],
};

const WIDTH_OF_NAMED: Readonly<Record<string, string>> = { CL: 'b', DX: 'w' };

export function parseOperandCode(code: string): OperandCode {
  const named = code in PLACES;
  const [place, file = 'register', index = 0] = PLACES[named ? code : code[0]];
  const widths = WIDTHS[named ? (WIDTH_OF_NAMED[code] ?? '') : code.slice(1)];
  const sizes = widths.length === 1 ? [widths[0], widths[0], widths[0], widths[0]] : widths;
  return { place, file, index, sizes, unsigned: code === 'Iu' || code === 'Iw' };
}
