// Moves of whole vectors, of their halves, and between lanes and general registers.
import { DOUBLES, type Precision, SINGLES } from '../../float/lanes.ts';
import type { Builder } from '../../front-end.ts';
import { i8x16, i16x8, i32x4, i64x2, v128 } from '../../wasm/simd.ts';
import { mem } from '../../wasm/storage.ts';
import type { Operand as Input, Unary, Value } from '../../wasm/value.ts';
import type { Instruction, Operand } from '../decoder/instruction.ts';
import { addressOf, inSegment, narrow, read, readRegister, type Semantics, write, zeroExtend } from '../operands.ts';
import { RDI } from '../state.ts';
import {
  blendLanes,
  combining,
  immediateOf,
  pickLanes,
  readVector,
  type Translate,
  writeVector,
  zeros,
} from './operands.ts';
import { lowLane, withLowLane } from './precision.ts';

function moveAligned(b: Builder, { operands: [target, source] }: Instruction): void {
  writeVector(b, target, readVector(b, source));
}

function moveUnaligned(b: Builder, { operands: [target, source] }: Instruction): void {
  writeVector(b, target, readVector(b, source, false), false);
}

function moveScalar(precision: Precision): Translate {
  return (b, { operands: [target, source] }) => {
    const value = readVector(b, source);
    if (target.kind === 'memory') b.store(precision.storage, addressOf(b, target), lowLane(value, precision));
    else if (source.kind === 'memory') writeVector(b, target, value);
    else writeVector(b, target, withLowLane(readVector(b, target), precision, lowLane(value, precision)));
  };
}

function moveHalf(half: number): Translate {
  return (b, { operands: [target, source] }) => {
    if (target.kind === 'memory') write(b, target, i64x2.extractLane(readVector(b, source), half));
    else writeVector(b, target, i64x2.replaceLane(readVector(b, target), half, read(b, source)));
  };
}

/** `movd` and `movq`: the low lane moves, and the rest of a register is cleared. */
function moveLow(b: Builder, { operands: [target, source] }: Instruction): void {
  const lanes = Math.min(target.size, source.size) === 4 ? i32x4 : i64x2;
  if (source.kind === 'register') writeVector(b, target, lanes.replaceLane(zeros(), 0, read(b, source)));
  else if (target.kind === 'register') write(b, target, lanes.extractLane(readVector(b, source), 0));
  else if (target.kind === 'xmm' && source.kind === 'xmm')
    writeVector(b, target, blendLanes(readVector(b, source), zeros(), 8, 2));
  else writeVector(b, target, readVector(b, source));
}

/** A general register takes a narrower value with zeros above it. */
export function writeWidened(b: Builder, target: Operand, value: Value): void {
  write(b, target, target.size === 8 ? zeroExtend(value) : value);
}

function extract(size: number, extractLane: (vector: Value, lane: number) => Value): Translate {
  return (b, instruction) => {
    const [target, source] = instruction.operands;
    writeWidened(b, target, extractLane(readVector(b, source), immediateOf(instruction) % (source.size / size)));
  };
}

function insert(size: number, replaceLane: (vector: Value, lane: number, value: Input) => Value): Translate {
  return (b, instruction) => {
    const [target, source] = instruction.operands;
    const value = source.size > size ? narrow(zeroExtend(read(b, source)), 4) : read(b, source);
    writeVector(b, target, replaceLane(readVector(b, target), immediateOf(instruction) % (target.size / size), value));
  };
}

function signBits(bitmask: Unary): Translate {
  return (b, { operands: [target, source] }) => writeWidened(b, target, bitmask(readVector(b, source)));
}

function maskedStore(b: Builder, { operands, segment, addressSize }: Instruction): void {
  const storage = operands[0].size === 16 ? mem.v128 : mem.v64;
  const address = inSegment(b, segment, zeroExtend(readRegister(b, RDI, addressSize)));
  const chosen = i8x16.ltS(readVector(b, operands[1]), zeros());
  b.probe(address, storage.size, 'write');
  b.store(storage, address, v128.bitselect(readVector(b, operands[0]), b.load(storage, address), chosen));
}

export function moves(): Semantics {
  return {
    movaps: moveAligned,
    movapd: moveAligned,
    movdqa: moveAligned,
    movntps: moveAligned,
    movntpd: moveAligned,
    movntdq: moveAligned,
    movntdqa: moveAligned,
    movups: moveUnaligned,
    movupd: moveUnaligned,
    movdqu: moveUnaligned,
    lddqu: moveUnaligned,
    movss: moveScalar(SINGLES),
    movsd: moveScalar(DOUBLES),
    movlps: moveHalf(0),
    movlpd: moveHalf(0),
    movhps: moveHalf(1),
    movhpd: moveHalf(1),
    movd: moveLow,
    movq: moveLow,
    movntq: moveLow,
    movq2dq: moveLow,
    movdq2q: moveLow,
    pextrb: extract(1, i8x16.extractLaneU),
    pextrw: extract(2, i16x8.extractLaneU),
    pextrd: extract(4, i32x4.extractLane),
    extractps: extract(4, i32x4.extractLane),
    pextrq: extract(8, i64x2.extractLane),
    pinsrb: insert(1, i8x16.replaceLane),
    pinsrw: insert(2, i16x8.replaceLane),
    pinsrd: insert(4, i32x4.replaceLane),
    pinsrq: insert(8, i64x2.replaceLane),
    insertps: combining((x, y, instruction) => {
      const control = immediateOf(instruction);
      const from = instruction.operands[1].kind === 'memory' ? 0 : control >> 6;
      const inserted = pickLanes(x, y, 4, (lane) => (lane === ((control >> 4) & 3) ? 4 + from : lane));
      return blendLanes(inserted, zeros(), 4, control);
    }),
    pmovmskb: signBits(i8x16.bitmask),
    movmskps: signBits(i32x4.bitmask),
    movmskpd: signBits(i64x2.bitmask),
    maskmovq: maskedStore,
    maskmovdqu: maskedStore,
  };
}
