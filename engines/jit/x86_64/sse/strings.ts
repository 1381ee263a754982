// SSE4.2's string comparisons. The first operand is a set, a list of ranges or a needle, and the second is the text.
import type { Builder } from '../../front-end.ts';
import type { Register } from '../../state.ts';
import { i32 } from '../../wasm/scalar.ts';
import { bytesOf, i8x16, i16x8, v128 } from '../../wasm/simd.ts';
import { select, type Value } from '../../wasm/value.ts';
import { setFlags } from '../flags.ts';
import { integer, readRegister, type Semantics, writeRegister } from '../operands.ts';
import { RAX, RCX, RDX } from '../state.ts';
import { immediateOf, pickLanes, readVector, type Translate, zeros } from './operands.ts';
import { XMM } from './state.ts';

/** Bits of the immediate. Bits 2 and 3 choose among `MATCHERS`. */
const CONTROL = { words: 1, signed: 2, negate: 0x10, onlyValid: 0x20, lastOrExpanded: 0x40 };

interface Comparison {
  readonly b: Builder;
  readonly lanes: typeof i8x16 | typeof i16x8;
  readonly size: number;
  readonly signed: boolean;
  readonly pattern: Value;
  readonly patternLength: Value;
  readonly text: Value;
  /** A bit for each character of the text before its end. */
  readonly valid: Value;
}

function bitsBelow(count: Value): Value {
  return i32.sub(i32.shl(1, count), 1);
}

/** Folds over the pattern, `step` characters at a time. `character` gives one of them in every lane. */
function foldPattern(
  { b, size, pattern, patternLength }: Comparison,
  step: number,
  initial: number,
  combine: (soFar: Value, character: (offset: number) => Value, position: Value) => Value,
): Value {
  const result = b.variable(i32.const(initial));
  b.when(i32.geU(patternLength, step), () => {
    const [rest, position] = [b.variable(pattern), b.variable(i32.const(0))];
    b.repeat(() => {
      const [remaining, here] = [b.current(rest), b.current(position)];
      b.assign(
        result,
        combine(b.current(result), (offset) => pickLanes(remaining, remaining, size, () => offset), here),
      );
      b.assign(
        rest,
        pickLanes(remaining, remaining, size, (lane) => lane + step),
      );
      b.assign(position, i32.add(here, step));
      return i32.leU(i32.add(here, 2 * step), patternLength);
    });
  });
  return b.current(result);
}

/** Each gives a bit for each position of the text, and anything above those. */
const MATCHERS: readonly ((comparison: Comparison) => Value)[] = [
  function anyOfSet(comparison): Value {
    const { lanes, text, valid } = comparison;
    return i32.and(
      valid,
      foldPattern(comparison, 1, 0, (soFar, character) => i32.or(soFar, lanes.bitmask(lanes.eq(text, character(0))))),
    );
  },
  function withinRanges(comparison): Value {
    const { lanes, signed, text, valid } = comparison;
    const atMost = signed ? lanes.leS : lanes.leU;
    const within = (character: (offset: number) => Value): Value =>
      v128.and(atMost(character(0), text), atMost(text, character(1)));
    return i32.and(
      valid,
      foldPattern(comparison, 2, 0, (soFar, character) => i32.or(soFar, lanes.bitmask(within(character)))),
    );
  },
  function equalEach({ lanes, pattern, patternLength, text, valid }): Value {
    const validInPattern = bitsBelow(patternLength);
    const equal = i32.and(lanes.bitmask(lanes.eq(pattern, text)), i32.and(valid, validInPattern));
    return i32.or(equal, i32.xor(i32.or(valid, validInPattern), -1));
  },
  function substring(comparison): Value {
    const { lanes, size, text, valid } = comparison;
    // A needle may run on past the end of the register.
    const matches = (character: Value): Value =>
      i32.or(i32.and(lanes.bitmask(lanes.eq(text, character)), valid), -1 << (16 / size));
    return foldPattern(comparison, 1, -1, (soFar, character, position) =>
      i32.and(soFar, i32.shrS(matches(character(0)), position)),
    );
  },
];

function statedLength(b: Builder, register: Register, size: number, count: number): Value {
  const { ltS, ltU, sub } = integer(size);
  const stated = readRegister(b, register, size);
  const magnitude = select(ltS(stated, 0), sub(0, stated), stated);
  return select(ltU(magnitude, count), size === 8 ? i32.wrapI64(magnitude) : magnitude, count);
}

function expandBits(bits: Value, size: number): Value {
  const laneOf = (index: number): number => Math.floor(index / size);
  const whole = i16x8.splat(bits);
  const own = v128.const(bytesOf((index) => 1 << (laneOf(index) & 7)));
  return i8x16.eq(
    v128.and(
      pickLanes(whole, whole, 1, (index) => laneOf(index) >> 3),
      own,
    ),
    own,
  );
}

function compareStrings(lengths: 'explicit' | 'implicit', output: 'index' | 'mask'): Translate {
  return (b, instruction) => {
    const control = immediateOf(instruction);
    const [size, lanes] = control & CONTROL.words ? [2, i16x8] : [1, i8x16];
    const count = 16 / size;
    const lengthOf = (vector: Value, register: Register): Value =>
      lengths === 'explicit'
        ? statedLength(b, register, instruction.size, count)
        : i32.ctz(i32.or(lanes.bitmask(lanes.eq(vector, zeros())), 1 << count));
    const [pattern, text] = [readVector(b, instruction.operands[0]), readVector(b, instruction.operands[1], false)];
    const [patternLength, textLength] = [lengthOf(pattern, RAX), lengthOf(text, RDX)];
    const valid = bitsBelow(textLength);
    const signed = (control & CONTROL.signed) !== 0;

    let bits = MATCHERS[(control >> 2) & 3]({ b, lanes, size, signed, pattern, patternLength, text, valid });
    if (control & CONTROL.negate) bits = i32.xor(bits, control & CONTROL.onlyValid ? valid : -1);
    bits = i32.and(bits, (1 << count) - 1);

    const variant = control & CONTROL.lastOrExpanded;
    if (output === 'mask') b.set(XMM[0], variant ? expandBits(bits, size) : i16x8.replaceLane(zeros(), 0, bits));
    else writeRegister(b, RCX, 4, select(bits, variant ? i32.sub(31, i32.clz(bits)) : i32.ctz(bits), count));
    const [zero, sign] = [i32.ltU(textLength, count), i32.ltU(patternLength, count)];
    setFlags(b, { carry: i32.ne(bits, 0), zero, sign, overflow: i32.and(bits, 1) });
  };
}

export function strings(): Semantics {
  return {
    pcmpestri: compareStrings('explicit', 'index'),
    pcmpestrm: compareStrings('explicit', 'mask'),
    pcmpistri: compareStrings('implicit', 'index'),
    pcmpistrm: compareStrings('implicit', 'mask'),
  };
}
