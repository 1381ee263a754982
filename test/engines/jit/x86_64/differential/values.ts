// Operands for the differential tests: edge values, their neighbours and random ones.
import { Random } from '../random.ts';
import { ARITHMETIC_FLAGS, AT, FLAGS, RECORD_SIZE, WINDOW_SIZE } from './state.ts';

export type Flavour = 'i8' | 'i16' | 'i32' | 'i64' | 'f16' | 'f32' | 'f64' | 'f80' | 'text' | 'wideText' | 'noise';

function integer(random: Random, bits: number) {
  const nudge = BigInt(random.below(3) - 1);
  const choices = [
    () => nudge,
    () => BigInt(random.below(70)),
    () => BigInt(-random.below(300)),
    () => (1n << BigInt(random.pick([7, 8, 15, 16, 31, 32, 63]))) + nudge,
    () => -(1n << BigInt(random.pick([7, 15, 31, 63]))) + nudge,
    () => (1n << BigInt(random.below(bits))) + nudge,
    () => random.bits(1 + random.below(bits)),
    () => (random.bits(32) << 32n) | BigInt.asUintN(32, nudge),
    () => random.bits(bits),
    () => random.bits(bits),
  ];
  return BigInt.asUintN(bits, random.pick(choices)());
}

/** Powers of two at which conversions and narrower formats reach their limits. */
const LIMITS = [
  -1075, -1074, -1023, -1022, -150, -149, -127, -126, -64, -24, 14, 15, 23, 30, 31, 52, 59, 62, 63, 127, 1023,
];

function float(random: Random, exponentBits: number, fractionBits: number) {
  const top = (1 << exponentBits) - 1;
  const bias = top >> 1;
  const near = bias + random.below(8) - 3;
  const exponents = [
    0,
    top,
    1 + random.below(2),
    top - 1,
    near,
    near,
    near,
    near,
    (bias + random.below(140) - 70) & top,
  ];
  exponents.push(random.below(top), (bias + random.pick(LIMITS)) & top, (bias + random.pick(LIMITS)) & top);
  const exponent = random.pick(exponents);
  const place = BigInt(random.below(fractionBits));
  const [short, full] = [random.bits(3) << BigInt(fractionBits - 3), random.bits(fractionBits)];
  const fractions = [0n, 0n, short, full, full, full, -1n, 1n, -1n << place, 1n << place, full << place];
  let fraction = BigInt.asUintN(fractionBits, random.pick(fractions));
  let width = fractionBits;
  // The x87 stores the leading bit, and now and then it is wrong.
  if (fractionBits === 63) fraction |= BigInt((exponent !== 0) !== random.oneIn(40)) << BigInt(width++);
  return (BigInt(exponent | (random.below(2) << exponentBits)) << BigInt(width)) | fraction;
}

const character = (random: Random) => BigInt(random.oneIn(14) ? 0 : random.pick([97, 97, 97, 98, 98, 99, 0xffe9, 122]));

const LANES: Record<Flavour, [size: number, make: (random: Random) => bigint]> = {
  i8: [1, (random) => integer(random, 8)],
  i16: [2, (random) => integer(random, 16)],
  i32: [4, (random) => integer(random, 32)],
  i64: [8, (random) => integer(random, 64)],
  f16: [2, (random) => float(random, 5, 10)],
  f32: [4, (random) => float(random, 8, 23)],
  f64: [8, (random) => float(random, 11, 52)],
  f80: [16, (random) => float(random, 15, 63)],
  text: [1, character],
  wideText: [2, character],
  noise: [4, (random) => random.bits(32)],
};

const POOL_LANES = 8192;
const pools = new Map<Flavour, Buffer>();

function poolOf(flavour: Flavour) {
  const known = pools.get(flavour);
  if (known) return known;
  const [size, make] = LANES[flavour];
  const random = new Random(flavour);
  const pool = Buffer.alloc(POOL_LANES * size);
  for (let at = 0; at < pool.length; ) {
    for (let value = make(random), i = 0; i < size; i++, value >>= 8n) pool[at++] = Number(value & 0xffn);
  }
  pools.set(flavour, pool);
  return pool;
}

/** Fills `target` with lanes of one flavour. Sometimes they nearly repeat, for comparisons and cancellation. */
export function fill(random: Random, target: Buffer, flavour: Flavour) {
  const pool = poolOf(flavour);
  const [size] = LANES[flavour];
  const start = size * random.below((pool.length - target.length) / size);
  if (!random.oneIn(8)) return void pool.copy(target, 0, start);
  target.fill(pool.subarray(start, start + random.pick([size, 16])));
  for (let at = 0; at < target.length; at += 16)
    if (random.oneIn(2)) target[at + random.below(size)] ^= 1 << random.below(8);
}

/** Often all of them but one or two, since any flag that is due sends an instruction to software, which finds them all. */
export function randomStickyFlags(random: Random, flags: readonly number[]) {
  const clear = [random.pick(flags), random.pick(flags)].slice(random.below(2));
  return random.oneIn(4) ? 0 : flags.reduce((set, flag) => (clear.includes(flag) ? set : set | flag), 0);
}

/** With every exception masked, as guests run. */
export function randomMxcsr(random: Random) {
  if (!random.oneIn(3)) return 0x1f80 | randomStickyFlags(random, [1, 2, 4, 8, 16, 32]);
  return 0x1f80 | (random.word() & (random.oneIn(2) ? 0x6000 : 0xe07f));
}

export function randomControlWord(random: Random) {
  return random.oneIn(2) ? 0x37f : 0x7f | (random.pick([0, 2, 3, 3]) << 8) | (random.below(4) << 10);
}

export function randomState(random: Random, flavour: Flavour) {
  const state = Buffer.alloc(RECORD_SIZE);
  state.writeUInt16LE(randomControlWord(random), AT.fctrl);
  state.writeUInt16LE(random.word() & (random.oneIn(4) ? 0x7f7f : 0x7f00), AT.fstat);
  // A push finds room and most operands exist, unless the tags are random.
  const belowTop = ((state[AT.fstat + 1] >> 3) + 7) & 7;
  state[AT.tags] = random.oneIn(8) ? random.word() : ~(1 << belowTop);
  state.writeUInt32LE(randomMxcsr(random), AT.mxcsr);
  fill(random, state.subarray(AT.st, AT.xmm), flavour.startsWith('f') ? 'f80' : flavour);
  for (let i = 0; i < 8; i++) state.fill(0, AT.st + 16 * i + 10, AT.st + 16 * i + 16);
  fill(random, state.subarray(AT.xmm, AT.xmm + 256), flavour);
  fill(random, state.subarray(AT.general, AT.rip), 'i64');
  state.writeUInt32LE(0x202 | (random.word() & ARITHMETIC_FLAGS) | (random.oneIn(4) ? FLAGS.DF : 0), AT.rflags);
  fill(random, state.subarray(AT.window, AT.window + WINDOW_SIZE), flavour);
  return state;
}

export function flavourFor(random: Random, mnemonic: string): Flavour {
  if (mnemonic.includes('str') && mnemonic.startsWith('p')) return random.pick(['text', 'wideText']);
  if (/^f(i|bld)/.test(mnemonic)) return random.pick(['f80', 'f64']);
  if (mnemonic.startsWith('f')) return random.pick(['f32', 'f64', 'f80']);
  if (/^cvtt?[ps]s2|^(?!p|cvt).*[ps]s$/.test(mnemonic)) return 'f32';
  if (/^cvtt?[ps]d2|^(?!p|cvt).*[ps]d$/.test(mnemonic)) return 'f64';
  return random.pick(['i8', 'i16', 'i32', 'i64', 'i64', 'noise']);
}
