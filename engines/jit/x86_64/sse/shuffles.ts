// Instructions that rearrange, choose, narrow or widen lanes.
import { i8x16, i16x8, i32x4, i64x2, v128 } from '../../wasm/simd.ts';
import type { Binary, Value } from '../../wasm/value.ts';
import type { Instruction } from '../decoder/instruction.ts';
import type { Semantics } from '../operands.ts';
import {
  blendLanes,
  combining,
  immediateOf,
  mapping,
  pickLanes,
  readVector,
  type Translate,
  writeVector,
  zeros,
} from './operands.ts';
import { XMM } from './state.ts';

/** The bytes in the instruction's registers: 8 for MMX, or 16. */
function widthOf(instruction: Instruction): number {
  return instruction.operands[0].size;
}

function interleave(size: number, half: number): Translate {
  return combining((x, y, instruction) => {
    const first = (half * widthOf(instruction)) / 2 / size;
    return pickLanes(x, y, size, (lane) => first + (lane >> 1) + (lane & 1) * (16 / size));
  });
}

/** Two MMX registers in one vector. */
export function joinHalves(x: Value, y: Value): Value {
  return pickLanes(x, y, 8, (lane) => 2 * lane);
}

function pack(narrow: Binary): Translate {
  return combining((x, y, instruction) => narrow(widthOf(instruction) === 8 ? joinHalves(x, y) : x, y));
}

/** Four lanes from `first` on are chosen among themselves, by two bits each. */
function shuffleFour(size: number, first: number): Translate {
  return mapping((y, instruction) => {
    const choice = (lane: number): number => first + ((immediateOf(instruction) >> (2 * (lane - first))) & 3);
    return pickLanes(y, y, size, (lane) => (lane >= first && lane < first + 4 ? choice(lane) : lane));
  });
}

/** Sixteen of the bytes of `low`, then `high`, then zeros. */
function window(low: Value, high: Value, start: number): Value {
  if (start <= 16) return pickLanes(low, high, 1, (lane) => start + lane);
  return start < 32 ? window(high, zeros(), start - 16) : zeros();
}

function shiftBytes(shift: (x: Value, count: number) => Value): Translate {
  return (b, instruction) => {
    const [target] = instruction.operands;
    writeVector(b, target, shift(readVector(b, target), Math.min(immediateOf(instruction), 16)));
  };
}

function blend(size: number): Translate {
  return combining((x, y, instruction) => blendLanes(x, y, size, immediateOf(instruction)));
}

function blendBySign(lessThan: Binary): Translate {
  return combining((x, y, _, b) => v128.bitselect(y, x, lessThan(b.get(XMM[0]), zeros())));
}

function widen(from: number, to: number, step: 'extendLowS' | 'extendLowU'): Translate {
  return mapping((y) => {
    let value = y;
    for (let size = from; size < to; size *= 2) value = (size === 1 ? i16x8 : size === 2 ? i32x4 : i64x2)[step](value);
    return value;
  });
}

export function shuffles(): Semantics {
  return {
    punpcklbw: interleave(1, 0),
    punpcklwd: interleave(2, 0),
    punpckldq: interleave(4, 0),
    punpcklqdq: interleave(8, 0),
    unpcklps: interleave(4, 0),
    unpcklpd: interleave(8, 0),
    movlhps: interleave(8, 0),
    punpckhbw: interleave(1, 1),
    punpckhwd: interleave(2, 1),
    punpckhdq: interleave(4, 1),
    punpckhqdq: interleave(8, 1),
    unpckhps: interleave(4, 1),
    unpckhpd: interleave(8, 1),
    movhlps: combining((x, y) => pickLanes(y, x, 8, (lane) => 2 * lane + 1)),
    movddup: mapping((y) => pickLanes(y, y, 8, () => 0)),
    movsldup: mapping((y) => pickLanes(y, y, 4, (lane) => lane & 2)),
    movshdup: mapping((y) => pickLanes(y, y, 4, (lane) => lane | 1)),

    pshufw: shuffleFour(2, 0),
    pshuflw: shuffleFour(2, 0),
    pshufhw: shuffleFour(2, 4),
    pshufd: shuffleFour(4, 0),
    shufps: combining((x, y, instruction) =>
      pickLanes(x, y, 4, (lane) => ((immediateOf(instruction) >> (2 * lane)) & 3) + (lane & 2) * 2),
    ),
    shufpd: combining((x, y, instruction) =>
      pickLanes(x, y, 8, (lane) => ((immediateOf(instruction) >> lane) & 1) + 2 * lane),
    ),
    pshufb: combining((x, y, instruction) =>
      i8x16.swizzle(x, v128.and(y, v128.const(new Uint8Array(16).fill(0x7f + widthOf(instruction))))),
    ),
    palignr: combining((x, y, instruction) => {
      const start = immediateOf(instruction);
      return widthOf(instruction) === 8 ? window(joinHalves(y, x), zeros(), start) : window(y, x, start);
    }),
    psrldq: shiftBytes((x, count) => window(x, zeros(), count)),
    pslldq: shiftBytes((x, count) => window(zeros(), x, 16 - count)),

    pblendw: blend(2),
    blendps: blend(4),
    blendpd: blend(8),
    pblendvb: blendBySign(i8x16.ltS),
    blendvps: blendBySign(i32x4.ltS),
    blendvpd: blendBySign(i64x2.ltS),

    packsswb: pack(i8x16.narrowS),
    packuswb: pack(i8x16.narrowU),
    packssdw: pack(i16x8.narrowS),
    packusdw: pack(i16x8.narrowU),
    pmovsxbw: widen(1, 2, 'extendLowS'),
    pmovsxbd: widen(1, 4, 'extendLowS'),
    pmovsxbq: widen(1, 8, 'extendLowS'),
    pmovsxwd: widen(2, 4, 'extendLowS'),
    pmovsxwq: widen(2, 8, 'extendLowS'),
    pmovsxdq: widen(4, 8, 'extendLowS'),
    pmovzxbw: widen(1, 2, 'extendLowU'),
    pmovzxbd: widen(1, 4, 'extendLowU'),
    pmovzxbq: widen(1, 8, 'extendLowU'),
    pmovzxwd: widen(2, 4, 'extendLowU'),
    pmovzxwq: widen(2, 8, 'extendLowU'),
    pmovzxdq: widen(4, 8, 'extendLowU'),
  };
}
