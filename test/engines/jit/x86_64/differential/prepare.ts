// Bends a random state so that an instruction does something worth comparing, and mostly does not fault.
import {
  type Instruction,
  type MemoryOperand,
  NO_REGISTER,
} from '../../../../../engines/jit/x86_64/decoder/instruction.ts';
import type { Random } from '../random.ts';
import {
  AT,
  CODE,
  END,
  getGeneral,
  RAX,
  RBP,
  RBX,
  RCX,
  RDI,
  RDX,
  RSI,
  RSP,
  SEGMENT_BASES,
  setGeneral,
  WINDOW,
  WINDOW_SIZE,
  windowAt,
} from './state.ts';
import { fill, randomControlWord, randomMxcsr } from './values.ts';

export const segmentBase = ({ segment }: Pick<Instruction, 'segment'>) => (segment ? SEGMENT_BASES[segment] : 0);

/** Now and then it is misaligned, read-only, unmapped, or runs over the end of memory. */
export function randomAddress(random: Random, size: number) {
  if (random.oneIn(16)) return random.pick([END - 1, END - size + 1, END, 0x8000, 0x20000, 2 ** 32 + WINDOW, -16]);
  const address = WINDOW + 32 + random.below(WINDOW_SIZE - 64 - size);
  return random.oneIn(6) ? address : address & -16;
}

/** Sets the operand's registers so that it lands near `wanted`, and returns where it does land. */
function aim(random: Random, state: Buffer, operand: MemoryOperand, wanted: number) {
  const { base, index, shift, displacement, addressSize } = operand;
  const term = (register: number) => (register === NO_REGISTER ? 0n : getGeneral(state, register));
  const rest = BigInt(wanted - segmentBase(operand)) - BigInt(displacement);
  const ignored = addressSize === 4 ? random.bits(32) << 32n : 0n;
  if (base !== NO_REGISTER && base !== index) setGeneral(state, base, rest - (term(index) << BigInt(shift)) + ignored);
  else if (index !== NO_REGISTER)
    setGeneral(state, index, rest / BigInt((1 << shift) + (base === index ? 1 : 0)) + ignored);
  const sum = term(base) + (term(index) << BigInt(shift)) + BigInt(displacement);
  return Number(BigInt.asUintN(8 * addressSize, sum)) + segmentBase(operand);
}

interface Situation {
  random: Random;
  state: Buffer;
  instruction: Instruction;
  /** Where a branch may go. */
  landing: number;
}

function point({ random, state, instruction }: Situation, register: number, segment = 0) {
  const ignored = instruction.addressSize === 4 && register !== RSP && register !== RBP ? random.bits(32) << 32n : 0n;
  const address = randomAddress(random, 16);
  setGeneral(state, register, BigInt(address - segment) + ignored);
  return windowAt(state, address);
}

function writeIfRoom(memory: Buffer, value: number) {
  if (memory.length >= 8) memory.writeBigUInt64LE(BigInt(value));
}

function prepareString(situation: Situation) {
  const { random, state, instruction } = situation;
  point(situation, RSI, segmentBase(instruction));
  point(situation, RDI);
  if (random.oneIn(3)) setGeneral(state, RDI, getGeneral(state, RSI) + BigInt(random.below(33) - 16));
  setGeneral(state, RCX, random.oneIn(6) ? random.below(80) : random.below(5));
  if (random.oneIn(2)) return;
  fill(random, state.subarray(AT.window), 'text');
  state.copy(state, AT.general, AT.window, AT.window + 8);
}

function prepareRegisters(situation: Situation) {
  const { random, state, instruction, landing } = situation;
  const { mnemonic, operands } = instruction;
  const [first, second] = operands;
  if (/^(movs|cmps|stos|lods|scas)$/.test(mnemonic)) prepareString(situation);
  if (/^(push|pop|pushf|call|enter)$/.test(mnemonic)) point(situation, RSP);
  if (/^(enter|leave)$/.test(mnemonic)) point(situation, RBP);
  if (mnemonic === 'ret') writeIfRoom(point(situation, RSP), landing);
  // Single-stepping and alignment checks stay off.
  if (mnemonic === 'popf') writeIfRoom(point(situation, RSP), random.word() & 0xcd5);
  if (mnemonic === 'xlat') point(situation, RBX, segmentBase(instruction) + state[AT.general]);
  if (mnemonic.startsWith('maskmov')) setGeneral(state, RDI, WINDOW + random.below(64) - segmentBase(instruction));
  if (/^(loop|jrcxz)/.test(mnemonic) && random.oneIn(2))
    setGeneral(state, RCX, random.pick([0, 1, 2, 2 ** 32, 2 ** 32 + 1]));
  if (/^i?div$/.test(mnemonic) && random.oneIn(2)) setGeneral(state, RDX, random.pick([0, -1, 1]));
  if (/^(jmp|call)$/.test(mnemonic) && first.kind === 'register') setGeneral(state, first.index, landing);
  if (/^bt.?$/.test(mnemonic) && first.kind === 'memory' && second.kind === 'register') {
    setGeneral(state, second.index, random.below(400) - 200);
  }
  if (mnemonic.startsWith('pcmpestr')) {
    for (const register of [RAX, RDX]) if (!random.oneIn(4)) setGeneral(state, register, random.below(40) - 20);
  }
}

/** Floating-point exceptions stay masked. */
function prepareMemory({ random, state, instruction, landing }: Situation, memory: Buffer) {
  const { mnemonic, size } = instruction;
  if (/^(jmp|call)$/.test(mnemonic)) writeIfRoom(memory, landing);
  if (memory.length < (instruction.operands.find(({ kind }) => kind === 'memory')?.size ?? 0)) return;
  if (mnemonic === 'ldmxcsr') memory.writeUInt32LE(randomMxcsr(random) | (random.oneIn(8) ? 1 << 20 : 0));
  if (/^(fldcw|fldenv|frstor|fxrstor)$/.test(mnemonic)) memory.writeUInt16LE(randomControlWord(random));
  if (mnemonic === 'fxrstor') memory.writeUInt32LE(randomMxcsr(random) | (random.oneIn(8) ? 1 << 20 : 0), AT.mxcsr);
  if (mnemonic === 'fbld')
    for (let i = 0; i < 9; i++) memory[i] = random.oneIn(3) ? 0 : 16 * random.below(10) + random.below(10);
  if (mnemonic.startsWith('cmpxchg') && random.oneIn(2)) {
    const half = mnemonic === 'cmpxchg' ? 8 : size;
    for (const [i, register] of [RAX, RDX].entries())
      state.copy(memory, i * half, AT.general + 8 * register, AT.general + 8 * register + half);
  }
}

/** Returns the address of the memory operand, if there is one. */
export function prepare(random: Random, state: Buffer, instruction: Instruction, landing = CODE) {
  const situation = { random, state, instruction, landing };
  prepareRegisters(situation);
  const operand = instruction.operands.find((candidate) => candidate.kind === 'memory');
  if (!operand) return undefined;
  const address = aim(random, state, operand, randomAddress(random, operand.size));
  prepareMemory(situation, windowAt(state, address));
  return address;
}
