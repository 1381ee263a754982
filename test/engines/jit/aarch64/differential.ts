// Runs the same words from the same states on the translator and on Unicorn, and lists what came out differently.
import type { FloatFlags } from '../../../../engines/jit/front-end.ts';
import type { Engine, Stop } from '../../../../src/cpu/engine.ts';
import { REGISTER_NAMES } from '../../../../src/cpu/registers.ts';
import { type Flavour, fill, randomStickyFlags } from '../x86_64/differential/values.ts';
import type { Random } from '../x86_64/random.ts';
import { spell } from './capstone.ts';
import { hexWord } from './forms.ts';
import { BRK, DATA, runToStop, startTranslator, startUnicorn, TEXT } from './machines.ts';

export type State = Record<string, bigint>;

export interface Case {
  words: number[];
  /** Each is laid over what the last run left, so it need name only the registers that matter. */
  states(address: number): State[];
}

const SATURATED = 1n << 27n;
const NAMES = REGISTER_NAMES.aarch64.filter((name) => !name.endsWith('_el1'));

export const generalName = (register: number) => (register === 31 ? 'sp' : `x${register}`);

export function randomState(random: Random, registers: Iterable<number>, flavour: Flavour): State {
  const state: State = {
    pstate: random.bits(4) << 28n,
    fpsr: BigInt(randomStickyFlags(random, [1, 2, 4, 8, 16])),
    fpcr: 0n,
  };
  const numbers = [...registers];
  const [generals, vectors] = [8, 16].map((size) => Buffer.alloc(size * Math.max(2, numbers.length)));
  fill(random, generals, 'i64');
  fill(random, vectors, flavour);
  numbers.forEach((register, index) => {
    state[generalName(register)] = generals.readBigUInt64LE(8 * index);
    state[`v${register}`] = vectors.readBigUInt64LE(16 * index) | (vectors.readBigUInt64LE(16 * index + 8) << 64n);
  });
  return state;
}

function snapshot({ registers }: Engine): State {
  const state = Object.fromEntries(NAMES.map((name) => [name, registers.get(name)]));
  return { ...state, pstate: state.pstate & 0xf000_0000n };
}

function restore({ registers }: Engine, state: State) {
  for (const [name, value] of Object.entries(state)) {
    registers.set(name, name === 'pstate' ? (registers.get(name) & 0x3ffn) | value : value);
  }
}

/** Unicorn cannot always tell a misaligned access from one that straddles a forbidden page. */
const causeOf = (stop: Stop) => (stop.kind === 'trap' ? stop.trap.cause.replace('alignment', 'memory') : stop.kind);
const dataOf = ({ memory }: Engine) => Buffer.from(memory.bytes.buffer, DATA.start, DATA.end - DATA.start);
const show = (state: State) => Object.entries(state).map(([name, value]) => `${name}=${value.toString(16)}`);

/** Unicorn runs a process at EL1, where `ldtr` and `sttr` fault. At EL0 they are `ldur` and `stur`. */
const withoutPrivilegeCheck = (word: number) => ((word & 0x3f20_0c00) === 0x3800_0800 ? word ^ 0x800 : word);

export async function differences(
  random: Random,
  cases: readonly Case[],
  hotAfter?: number,
  flags: FloatFlags = 'bounded',
) {
  const keepsFlags = flags !== 'dropped';
  const text = cases.flatMap(({ words }) => [...words, BRK, BRK]);
  const ours = await startTranslator(text, {
    hotAfter,
    debuggable: keepsFlags,
    mostDetours: flags === 'inspected' ? 0 : Infinity,
  });
  const theirs = startUnicorn(text.map(withoutPrivilegeCheck));
  const noise = Buffer.from(Uint32Array.from({ length: dataOf(ours).length / 4 }, () => random.word()).buffer);
  for (const engine of [ours, theirs]) noise.copy(dataOf(engine));

  const found: string[] = [];
  let address = TEXT.start;
  for (const { words, states } of cases) {
    for (const given of states(address)) {
      const state = { ...given, pc: BigInt(address) };
      for (const engine of [ours, theirs]) restore(engine, state);
      const before = words.length === 1 ? snapshot(ours) : undefined;
      const [cause, expectedCause] = [causeOf(await runToStop(ours)), causeOf(theirs.run(0))];
      const actual = snapshot(ours);
      let expected = snapshot(theirs);
      // Unicorn may have done part of an instruction that faults, where the translator does none of it.
      if (before && expectedCause === 'memory' && expected.pc === state.pc) {
        expected = before;
        restore(theirs, before);
        noise.copy(dataOf(theirs));
      }
      if (!keepsFlags) expected.fpsr &= given.fpsr | SATURATED;
      const wrong = NAMES.filter((name) => actual[name] !== expected[name]).map(
        (name) => `${name} is ${actual[name].toString(16)}, not ${expected[name].toString(16)}`,
      );
      if (cause !== expectedCause) wrong.push(`stopped with ${cause}, not ${expectedCause}`);
      if (!dataOf(ours).equals(dataOf(theirs))) wrong.push('memory differs');
      dataOf(theirs).copy(noise);
      if (wrong.length === 0) continue;
      const listing = words.map((word) => `${hexWord(word)} ${spell(word)}`).join('; ');
      found.push(`${listing}: ${wrong.join(', ')}; from ${show(state).join(' ')}`);
      restore(ours, expected);
      noise.copy(dataOf(ours));
      break;
    }
    address += 4 * (words.length + 2);
  }
  return found;
}
