// Turns a key back into bytes, with r8 or xmm8 for ModRM's reg, r9 or xmm9 for its r/m and r10 for VEX's
// register, and decodes those.
import type { Shape } from '../../shapes.ts';
import type { Register } from '../../state.ts';
import { i32, i64 } from '../../wasm/scalar.ts';
import { loadNode, mem, type Storage } from '../../wasm/storage.ts';
import type { Value } from '../../wasm/value.ts';
import { decode } from '../decoder/decode.ts';
import type { Instruction, Operand } from '../decoder/instruction.ts';
import type { Given } from '../operands.ts';
import { XMM } from '../sse/state.ts';
import { GENERAL } from '../state.ts';
import { KEY, TRAIT, traitsOf } from './opcode-traits.ts';
import { NUMBERS, readNotes } from './scan.ts';

const REG = 8;
const RM = 9;
const VEX_REGISTER = 10;
const SHIFTS = [NUMBERS.regShift, NUMBERS.rmShift, NUMBERS.vexShift];
const ESCAPES = [[], [0x0f], [0x0f, 0x38], [0x0f, 0x3a]];
const PREFIXES = [
  [KEY.lock, 0xf0],
  [KEY.size, 0x66],
  [KEY.rep, 0xf3],
  [KEY.repne, 0xf2],
];

/** By size. */
const SIGNED: Readonly<Record<number, Storage>> = { 1: mem.s8To64, 2: mem.s16To64, 4: mem.s32To64, 8: mem.i64 };
const UNSIGNED: Readonly<Record<number, Storage>> = { 1: mem.u8To64, 2: mem.u16To64 };

function encodePrefixes(key: number, traits: number, vexRegister: number): number[] {
  const map = (key & KEY.opcode) >> 8;
  const isWide = (key & KEY.rexW) !== 0;
  if (key & KEY.vex) {
    const implied = 32 - Math.clz32((key & (KEY.size | KEY.rep | KEY.repne)) / KEY.size);
    return [0xc4, 0x40 | (map - 2), (isWide ? 0x80 : 0) | ((vexRegister ^ 15) << 3) | implied];
  }
  const rex = 0x40 | (isWide ? 8 : 0) | (traits & (TRAIT.hasModRm | TRAIT.namesRegister) ? (traits & 0x38 ? 1 : 5) : 0);
  return [...PREFIXES.filter(([bit]) => key & bit).map(([, byte]) => byte), rex, ...ESCAPES[map]];
}

/** Everything up to the immediate. */
function encode(key: number, traits: number, vexRegister: number): number[] {
  const { hasModRm, namesRegister, selectors } = TRAIT;
  const isRegisterForm = (key & KEY.registerForm) !== 0;
  const selected = (key >> KEY.modRmShift) & traits & selectors;
  const rm = isRegisterForm && traits & 7 ? 0 : RM & 7;
  return [
    ...encodePrefixes(key, traits, vexRegister),
    (key & 0xff) | (traits & namesRegister ? rm : 0),
    ...(traits & hasModRm ? [(isRegisterForm ? 0xc0 : 0) | selected | rm] : []),
  ];
}

function decodeKey(key: number, traits: number, vexRegister: number): { decoded: Instruction; width: number } {
  const start = encode(key, traits, vexRegister);
  const bytes = new Uint8Array(32).fill(traits & TRAIT.immediateInKey ? key >>> KEY.immediateShift : 0xff);
  bytes.set(start);
  const decoded = decode(bytes, 0, bytes.length);
  return { decoded, width: decoded.next - start.length };
}

export function describe(key: number, address: Value, notes: Value): Shape<Instruction> | undefined {
  const { numbers, at, sum } = readNotes(address, notes);
  const traits = traitsOf(key & KEY.opcode);
  const full = decodeKey(key, traits, VEX_REGISTER);
  // An instruction that has no use for VEX's register is valid only with register 0.
  const lacksVexRegister = (key & KEY.vex) !== 0 && full.decoded.mnemonic === 'invalid';
  const { decoded, width } = lacksVexRegister ? decodeKey(key, traits, 0) : full;
  const isUnusual = lacksVexRegister ? i32.and(numbers, 15 << NUMBERS.vexShift) : undefined;
  if (traits === 0 || decoded.mnemonic === 'invalid' || width < 0) return undefined;
  // Moves of control registers ignore ModRM's mode.
  if (!(key & KEY.registerForm) && !decoded.operands.some(({ kind }) => kind === 'memory')) return undefined;
  const holes = new Map<Register, Value>();
  const next = i32.add(at, width);
  let target: Value | undefined;

  const open = (operand: Operand): (Operand & Given) | undefined => {
    if (operand.kind === 'memory') {
      const origin = i32.mul(i32.shrU(numbers, NUMBERS.relativeShift), next);
      return { ...operand, given: i64.add(sum, i64.extendI32U(origin)) };
    }
    if (operand.kind === 'immediate') {
      if (width === 0 || traits & TRAIT.immediateInKey) return operand;
      return { ...operand, value: Number.NaN, given: loadNode((operand.value < 0 ? SIGNED : UNSIGNED)[width], at, 0) };
    }
    if (operand.kind === 'target') {
      target = i64.add(i64.extendI32U(next), loadNode(SIGNED[width], at, 0));
      return operand;
    }
    if (operand.kind !== 'register' && operand.kind !== 'xmm') return operand.kind === 'mmx' ? undefined : operand;
    if (operand.index < REG) return operand;
    // Its number would be among the bits that select the operation.
    if (traits & 7) return undefined;
    const isReg = operand.index === REG;
    const mayBeHigh = (key >> KEY.modRmShift) & ~traits & (isReg ? 0x20 : 4);
    const highByte = operand.size === 1 && mayBeHigh !== 0;
    const number = i32.and(i32.shrU(numbers, SHIFTS[operand.index - REG]), highByte ? 3 : 15);
    const file = operand.kind === 'xmm' ? XMM : GENERAL;
    holes.set(file[operand.index], i32.add(i32.mul(number, file[1].address - file[0].address), file[0].address));
    return operand.kind === 'register' ? { ...operand, highByte } : operand;
  };

  const operands = decoded.operands.map(open);
  if (!operands.every((operand) => operand !== undefined)) return undefined;
  const memoryAddress = key & KEY.registerForm ? undefined : sum;
  return { standIn: { ...decoded, operands }, holes, next, target, memoryAddress, isUnusual };
}
