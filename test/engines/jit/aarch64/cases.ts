// Differential cases for single instructions, with operands that suit each family.
import { decodeWord } from '../../../../engines/jit/aarch64/decode.ts';
import type { Form } from '../../../../engines/jit/aarch64/encoding.ts';
import { floatSize } from '../../../../engines/jit/aarch64/float/operations.ts';
import { frontEnd } from '../../../../engines/jit/aarch64/front-end.ts';
import type { Instruction } from '../../../../engines/jit/aarch64/instruction.ts';
import type { Flavour } from '../x86_64/differential/values.ts';
import type { Random } from '../x86_64/random.ts';
import { type Case, generalName, randomState, type State } from './differential.ts';
import { randomWord } from './forms.ts';
import { DATA, TEXT } from './machines.ts';

const INTEGERS: Flavour[] = ['i8', 'i16', 'i32', 'i64'];
/** Far enough from both ends of the data for any immediate offset. */
export const MIDDLE = DATA.start + 0x1000;

function statesFor(
  random: Random,
  word: number,
  count: number,
  flavours: (i: Instruction) => Flavour[],
  adjust?: (state: State, i: Instruction) => void,
) {
  const i = decodeWord(word, 0);
  const registers = new Set([i.rd, i.rn, i.rm, i.rm % 16, i.ra, (i.rd + 1) % 32, (i.rm + 1) % 32]);
  return () =>
    Array.from({ length: count }, () => {
      const state = randomState(random, registers, random.pick(flavours(i)));
      adjust?.(state, i);
      return state;
    });
}

export function integerCase(random: Random, form: Form): Case {
  const word = randomWord(random, form);
  // Stripping any other pointer than one to the guest's memory ends the run.
  const adjust = (state: State, i: Instruction) => {
    if (form.mnemonic.startsWith('xpac')) state[generalName(i.rd)] &= 0xffff_ffffn;
  };
  const flavours = (i: Instruction): Flavour[] => [...INTEGERS, INTEGERS[i.size], 'noise'];
  return { words: [word], states: statesFor(random, word, 8, flavours, adjust) };
}

function floatFlavours(i: Instruction): Flavour[] {
  const mnemonic = i.form?.mnemonic ?? '';
  const size = /^fc(mla|add)/.test(mnemonic) ? i.size : floatSize(i);
  const own = (['f16', 'f32', 'f64'] as const)[size - 1];
  if (/^fml[as]l/.test(mnemonic)) return ['f16', 'f16', 'f32'];
  return /cvt|ur(ecp|sqrt)e/.test(mnemonic) ? [own, own, 'f16', 'f32', 'f64', 'i16', 'i32', 'i64'] : [own];
}

/** Unicorn and QEMU 7.2 extend the sign of `fcvtzs Hd, Hn, #bits` to 32 bits. Arm's pseudocode writes 16, and zeros. */
export const isWronglyExtended = (i: Instruction) => i.form?.mnemonic === 'fcvtzs' && i.field(31, 21) === 0x2f8;

/** Unicorn's short `fcmla` by element raises the exceptions of the upper half too. */
export const raisesTooMuch = (i: Instruction) => i.form?.mnemonic === 'fcmla' && i.bit(24) && !i.full;

function avoidUnicornFlaws(state: State, i: Instruction) {
  if (raisesTooMuch(i))
    for (const name of [`v${i.rd}`, `v${i.rn}`]) state[name] = BigInt.asUintN(64, state[name]) * (1n + (1n << 64n));
  // It takes a subnormal that was flushed for an exact zero.
  if (i.form?.mnemonic === 'fjcvtzs') state.fpcr &= ~(1n << 24n);
  if (isWronglyExtended(i)) state[`v${i.rn}`] &= ~0x8000n;
}

export function floatCase(random: Random, form: Form): Case {
  const word = randomWord(random, form);
  const states = statesFor(random, word, 16, floatFlavours, (state, i) => {
    if (random.oneIn(4)) state.fpcr = (random.bits(5) << 22n) | (random.bits(1) << 19n);
    avoidUnicornFlaws(state, i);
  });
  return { words: [word], states };
}

export function memoryCase(random: Random, form: Form): Case {
  const word = randomWord(random, form);
  const states = statesFor(
    random,
    word,
    3,
    () => ['noise'],
    (state, i) => {
      const indexed = (word & 0x3b20_0c00) === 0x3820_0800;
      // Only the low half of an index counts, unless it is an X register.
      const upper = i.bit(13) ? 0n : random.bits(32) << 32n;
      if (indexed && i.rm !== 31)
        state[`x${i.rm}`] = upper | BigInt.asUintN(i.bit(13) ? 64 : 32, BigInt(random.below(200) - 100));
      const base = random.oneIn(5) ? random.pick([DATA.start, DATA.end]) : MIDDLE;
      // Unicorn does not check sp's alignment.
      state[generalName(i.rn)] = BigInt((base + random.below(128) - 64) & (i.rn === 31 ? -16 : -1));
    },
  );
  return { words: [word], states };
}

const LDXP = 0x887f_0000;
const CLREX = 0xd503_3f5f | 0;

export function atomicCase(random: Random, form: Form): Case {
  const exclusiveStore = /^stl?x/.test(form.mnemonic);
  const word = randomWord(random, form, (candidate) => {
    const { rd, rn, rm, ra } = decodeWord(candidate, 0);
    // An offset would need an sp that is not aligned.
    if (rn === 31 && candidate & (1 << 24)) return false;
    return !exclusiveStore || (new Set([rd, rn, rm, ra]).size === 4 && ![rd, rn, ra].includes(30));
  });
  const i = decodeWord(word, 0);
  const words = [word];
  // Loading first lets an exclusive store succeed, and a comparison match.
  // Without that, no earlier case's load may count: Arm leaves open what a store of another size then does.
  if (exclusiveStore) words.unshift(random.oneIn(4) ? CLREX : (word & 0xc020_03e0) | 0x085f_7c1e);
  if (exclusiveStore) words.push(CLREX);
  if (form.mnemonic.startsWith('cas') && i.rm < 30 && i.rn !== i.rm && i.rn !== i.rm + 1 && random.oneIn(2)) {
    const load = form.mnemonic.startsWith('casp') ? LDXP | ((i.rm + 1) << 10) : 0x085f_7c00;
    words.unshift(load | (word & 0xc000_03e0) | i.rm);
  }
  const states = statesFor(
    random,
    word,
    3,
    () => ['noise'],
    (state) => {
      state[generalName(i.rn)] = BigInt(MIDDLE + 16 * random.below(64) - (i.bit(24) ? i.signedField(20, 12) % 16 : 0));
    },
  );
  return { words, states };
}

/** It goes to one of the two `brk` that follow it, or leaves the text, so it cannot loop. */
export function branchCase(random: Random, form: Form): Case {
  const span = TEXT.end - TEXT.start;
  const lowest = /^bl?$/.test(form.mnemonic) ? 0 : 5;
  const offsetBits = (/^tb/.test(form.mnemonic) ? 0x3fff : lowest ? 0x7_ffff : 0x3ff_ffff) << lowest;
  let word = randomWord(random, form);
  const offset = frontEnd.target(decodeWord(word, 0));
  if (offset !== undefined && (Math.abs(offset) < span || random.oneIn(2))) word = (word & ~offsetBits) | (2 << lowest);
  const states = (address: number) =>
    statesFor(
      random,
      word,
      8,
      () => ['noise'],
      (state, i) => {
        const register = /^reta/.test(form.mnemonic) ? 30 : i.rn;
        if (offset === undefined) state[generalName(register)] = BigInt(random.pick([address + 8, MIDDLE, 0]));
      },
    )();
  return { words: [word], states };
}
