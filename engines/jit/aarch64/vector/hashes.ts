/* SHA-1, SHA-256, SHA-512, and the logic that came with SHA-3. Rounds are serial, so they run on scalars. */
import { type IntegerOperations, i32, i64 } from '../../wasm/scalar.ts';
import { i32x4, i64x2, v128 } from '../../wasm/simd.ts';
import type { Value } from '../../wasm/value.ts';
import { Encoding, type Translate } from '../encoding.ts';
import type { Instruction } from '../instruction.ts';
import { V } from '../state.ts';
import { extractLane, fromScalar, gather, replaceLane, zeroVector } from './lanes.ts';

type Lanes = typeof i32x4 | typeof i64x2;
type Mix = (int: IntegerOperations, x: Value, y: Value, z: Value) => Value;
type Amounts = readonly [number, number, number];

/** Of Rd, Rn and Rm. */
type Operation = (d: Value, n: Value, m: Value, i: Instruction) => Value;

function hash(operate: Operation): Translate {
  return (builder, i) =>
    builder.set(V[i.rd], operate(builder.get(V[i.rd]), builder.get(V[i.rn]), builder.get(V[i.rm]), i));
}

function split(vector: Value, size: number): Value[] {
  return Array.from({ length: 16 >> size }, (_, lane) => extractLane(vector, size, lane));
}

function join(words: readonly Value[], size: number): Value {
  return words.reduce((vector, word, lane) => replaceLane(vector, size, lane, word), zeroVector());
}

/** The lanes of `low` and then `high`, from lane `first` on. */
function window(low: Value, high: Value, size: number, first: number): Value {
  return gather([low, high], size, (lane) => lane + first);
}

const choose: Mix = ({ and, xor }, x, y, z) => xor(and(xor(y, z), x), z);
const parity: Mix = ({ xor }, x, y, z) => xor(xor(y, z), x);
const majority: Mix = ({ and, or }, x, y, z) => or(and(y, z), and(or(y, z), x));

/** Lane shifts take their amount modulo the width. */
function rotateRight(lanes: Lanes, x: Value, amount: number): Value {
  return v128.or(lanes.shrU(x, amount), lanes.shl(x, -amount));
}

/** The standard's Σ. */
function roundSigma(int: IntegerOperations, x: Value, amounts: Amounts): Value {
  return amounts.map((amount) => int.rotr(x, amount)).reduce(int.xor);
}

/** The standard's σ. */
function scheduleSigma(lanes: Lanes, x: Value, [first, second, shift]: Amounts): Value {
  return v128.xor(v128.xor(rotateRight(lanes, x, first), rotateRight(lanes, x, second)), lanes.shrU(x, shift));
}

function sha1Rounds(mix: Mix): Operation {
  return (state, fifth, schedule) => {
    let [a, b, c, d, e] = [...split(state, 2), extractLane(fifth, 2, 0)];
    for (const word of split(schedule, 2))
      [a, b, c, d, e] = [[e, word, mix(i32, b, c, d), i32.rotl(a, 5)].reduce(i32.add), a, i32.rotl(b, 30), c, d];
    return join([a, b, c, d], 2);
  };
}

const finishSha1Schedule: Operation = (d, n) => {
  const words = rotateRight(i32x4, v128.xor(d, window(n, zeroVector(), 2, 1)), 31);
  return v128.xor(words, window(zeroVector(), rotateRight(i32x4, words, 31), 2, 1));
};

/** `sha256h` and `sha256h2` each give half of this. The wasm compiler finds that a pair of them shares the work. */
function sha256Rounds(first: Value, second: Value, schedule: Value): [Value, Value] {
  let [a, b, c, d, e, f, g, h] = [...split(first, 2), ...split(second, 2)];
  for (const word of split(schedule, 2)) {
    const sum = [h, word, choose(i32, e, f, g), roundSigma(i32, e, [6, 11, 25])].reduce(i32.add);
    const top = [majority(i32, a, b, c), roundSigma(i32, a, [2, 13, 22]), sum].reduce(i32.add);
    [a, b, c, d, e, f, g, h] = [top, a, b, c, i32.add(d, sum), e, f, g];
  }
  return [join([a, b, c, d], 2), join([e, f, g, h], 2)];
}

const finishSha256Schedule: Operation = (d, n, m) => {
  const withSigma = (sum: Value, earlier: Value): Value => i32x4.add(sum, scheduleSigma(i32x4, earlier, [17, 19, 10]));
  // The upper two words depend on the lower two.
  const lower = withSigma(i32x4.add(d, window(n, m, 2, 1)), window(m, zeroVector(), 3, 1));
  return withSigma(lower, window(zeroVector(), lower, 3, 1));
};

const sha512Choices: Operation = (...operands) => {
  const [[g, h], [f, fNext], [d, e]] = [split(operands[0], 3), split(operands[1], 3), split(operands[2], 3)];
  const round = (addend: Value, x: Value, y: Value, z: Value): Value =>
    [addend, choose(i64, x, y, z), roundSigma(i64, x, [14, 18, 41])].reduce(i64.add);
  const first = round(h, e, f, fNext);
  return join([round(g, i64.add(first, d), e, f), first], 3);
};

const sha512Majorities: Operation = (sums, third, pair) => {
  const [[later, earlier], [a, b]] = [split(sums, 3), split(pair, 3)];
  const round = (addend: Value, x: Value, y: Value, z: Value): Value =>
    [addend, majority(i64, x, y, z), roundSigma(i64, x, [28, 34, 39])].reduce(i64.add);
  const first = round(earlier, a, b, extractLane(third, 3, 0));
  return join([round(later, first, a, b), first], 3);
};

function withThird(combine: (m: Value, a: Value) => Value): Translate {
  return (builder, i) =>
    builder.set(V[i.rd], v128.xor(builder.get(V[i.rn]), combine(builder.get(V[i.rm]), builder.get(V[i.ra]))));
}

export const HASHES: readonly Encoding[] = [
  new Encoding('01011110 000 mmmmm 0 *** 00 nnnnn ddddd', () => [
    ['000', 'sha1c', hash(sha1Rounds(choose))],
    ['001', 'sha1p', hash(sha1Rounds(parity))],
    ['010', 'sha1m', hash(sha1Rounds(majority))],
    ['011', 'sha1su0', hash((d, n, m) => v128.xor(window(d, n, 3, 1), v128.xor(d, m)))],
    ['100', 'sha256h', hash((d, n, m) => sha256Rounds(d, n, m)[0])],
    ['101', 'sha256h2', hash((d, n, m) => sha256Rounds(n, d, m)[1])],
    ['110', 'sha256su1', hash(finishSha256Schedule)],
  ]),
  new Encoding('01011110 00 10100 000** 10 nnnnn ddddd', () => [
    ['00', 'sha1h', hash((_, n) => fromScalar(i32.rotl(extractLane(n, 2, 0), 30), 2))],
    ['01', 'sha1su1', hash(finishSha1Schedule)],
    ['10', 'sha256su0', hash((d, n) => i32x4.add(d, scheduleSigma(i32x4, window(d, n, 2, 1), [7, 18, 3])))],
  ]),
  new Encoding('11001110 011 mmmmm 1000** nnnnn ddddd', () => [
    ['00', 'sha512h', hash(sha512Choices)],
    ['01', 'sha512h2', hash(sha512Majorities)],
    ['10', 'sha512su1', hash((d, n, m) => i64x2.add(i64x2.add(d, m), scheduleSigma(i64x2, n, [19, 61, 6])))],
    ['11', 'rax1', hash((_, n, m) => v128.xor(n, rotateRight(i64x2, m, 63)))],
  ]),
  new Encoding('11001110 110 00000 100000 nnnnn ddddd', () => [
    ['', 'sha512su0', hash((d, n) => i64x2.add(d, scheduleSigma(i64x2, window(d, n, 3, 1), [1, 8, 7])))],
  ]),
  new Encoding('11001110 00* mmmmm 0 aaaaa nnnnn ddddd', () => [
    ['0', 'eor3', withThird(v128.xor)],
    ['1', 'bcax', withThird(v128.andnot)],
  ]),
  new Encoding('11001110 100 mmmmm iiiiii nnnnn ddddd', () => [
    ['', 'xar', hash((_, n, m, i) => rotateRight(i64x2, v128.xor(n, m), i.field(15, 10)))],
  ]),
];
