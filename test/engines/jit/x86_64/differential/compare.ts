import { X86_GENERAL_REGISTERS } from '../../../../../src/cpu/registers.ts';
import type { Random } from '../random.ts';
import { disassemble } from './encodings.ts';
import { type Parts, runOnCpu, runOnTranslator, type Tier } from './machines.ts';
import {
  ARITHMETIC_FLAGS,
  AT,
  CODE,
  FLAGS,
  getGeneral,
  RSP,
  recordAt,
  setGeneral,
  VECTORS,
  WINDOW,
  WINDOW_SIZE,
} from './state.ts';

export const UD2 = Buffer.from([0x0f, 0x0b]);

export interface Outcome {
  before: Buffer;
  cpu: Buffer;
  ours: Buffer;
}

/** Code that ends in a trap, and the way to test it. */
export interface Snippet {
  /** One failure is shown for each name. */
  name: string;
  bytes: Buffer;
  makeState(): Buffer;
  /** The flags that are undefined if the code stops at this offset. */
  undefinedFlags(offset: number): number;
  /** Copies from `cpu` to `ours` whatever else may differ. */
  excuse?(outcome: Outcome): void;
}

export type SnippetMaker = (random: Random, address: number) => Snippet;

type Field = [name: string, at: number, size: number];

const row = (count: number, field: (i: number) => Field) => Array.from({ length: count }, (_, i) => field(i));

function fieldsOf(parts: Parts): Field[] {
  const xmm: Field[] = [['mxcsr', AT.mxcsr, 4], ...row(16, (i) => [`xmm${i}`, AT.xmm + 16 * i, 16])];
  const x87: Field[] = [
    ['fctrl', AT.fctrl, 2],
    ['fstat', AT.fstat, 2],
    ['tags', AT.tags, 1],
    ...row(8, (i) => [`st${i}`, AT.st + 16 * i, 10]),
  ];
  return [
    ['vector', AT.vector, 4],
    ['rip', AT.rip, 8],
    ['rflags', AT.rflags, 4],
    ['fault address', AT.address, 8],
    ...row(16, (i) => [X86_GENERAL_REGISTERS[i], AT.general + 8 * i, 8]),
    ...(parts.xmm ? xmm : []),
    ...(parts.x87 ? x87 : []),
    ...row(WINDOW_SIZE / 16, (i) => [`[${(WINDOW + 16 * i).toString(16)}]`, AT.window + 16 * i, 16]),
  ];
}

export function excuseBits({ cpu, ours }: Outcome, at: number, mask: number) {
  ours.writeInt32LE((ours.readInt32LE(at) & ~mask) | (cpu.readInt32LE(at) & mask), at);
}

export function excuseBytes({ cpu, ours }: Outcome, at: number, size: number) {
  cpu.copy(ours, at, at, at + size);
}

const STACK_FAULT = 12;

function excuseCommon(outcome: Outcome, undefinedFlags: number) {
  const { cpu, ours } = outcome;
  excuseBits(outcome, AT.rflags, ~(ARITHMETIC_FLAGS | FLAGS.DF) | undefinedFlags);
  excuseBits(outcome, AT.fctrl, undefinedFlags & ~0xffff);
  // The CPU has other vectors for an address that is not canonical.
  const address = ours.readBigInt64LE(AT.address);
  const canonical = address === BigInt.asIntN(48, address);
  const asMemory = [VECTORS.protection, STACK_FAULT].includes(cpu[AT.vector]) && ours[AT.vector] === VECTORS.memory;
  if (asMemory && !canonical) excuseBytes(outcome, AT.vector, 1);
  // A stack fault always means such an address. If that is misaligned too, the translator reports the misalignment.
  if (cpu[AT.vector] === STACK_FAULT && ours[AT.vector] === VECTORS.protection) excuseBytes(outcome, AT.vector, 1);
  // Of an access that straddles a boundary, the CPU reports the first bad byte.
  const distance = cpu.readBigInt64LE(AT.address) - address;
  if (cpu[AT.vector] !== VECTORS.memory || (distance > -512n && distance < 512n)) excuseBytes(outcome, AT.address, 8);
}

function report(snippet: Snippet, address: number, outcome: Outcome, fields: Field[], wrong: Field[]) {
  const show = (state: Buffer, [, at, size]: Field) =>
    Buffer.from(state.subarray(at, at + size))
      .reverse()
      .toString('hex');
  const listing = disassemble(snippet.bytes, address).join('\n');
  const inputs = fields.filter(
    ([name]) => /^(rflags|mxcsr|fctrl|fstat|tags|st[01])$/.test(name) || listing.includes(name),
  );
  return [
    `${snippet.bytes.toString('hex')}\n${listing}`,
    `  given ${inputs.map((field) => `${field[0]}=${show(outcome.before, field)}`).join(' ')}`,
    ...wrong.slice(0, 4).map((field) => {
      const [before, cpu, ours] = [outcome.before, outcome.cpu, outcome.ours].map((state) => show(state, field));
      return `  ${field[0]}: was ${before}, became ${cpu}, then ${ours}`;
    }),
  ].join('\n');
}

/**
 * Runs each snippet from `runs` random states on the CPU and in each tier. Describes where the first tier differs from
 * the CPU, and where another differs from the first, for which there is no excuse.
 */
export async function differences(
  random: Random,
  makers: SnippetMaker[],
  runs: number,
  parts: Parts,
  ...tiers: Tier[]
) {
  let end = CODE;
  const placed = makers.map((make) => {
    const address = end;
    const snippet = make(random, address);
    end += snippet.bytes.length;
    return { address, snippet };
  });
  const cases = placed.flatMap((entry) =>
    Array.from({ length: runs }, () => ({ ...entry, before: entry.snippet.makeState() })),
  );
  for (const { before, address } of cases) {
    before.writeBigUInt64LE(BigInt(address), AT.rip);
    // Some hypervisors cannot resume a process whose stack pointer is not canonical.
    setGeneral(before, RSP, BigInt.asIntN(47, getGeneral(before, RSP)));
  }
  const code = Buffer.concat(placed.map(({ snippet }) => snippet.bytes));
  const records = Buffer.concat(cases.map(({ before }) => before));
  const cpuRecords = runOnCpu(code, records);
  const ourRecords: Buffer[] = [];
  for (const tier of tiers) ourRecords.push(await runOnTranslator(code, records, parts, tier));
  const fields = fieldsOf(parts);
  const found = new Map<string, string>();
  let completed = 0;
  for (const [i, { snippet, address, before }] of cases.entries()) {
    const compare = (outcome: Outcome, sides: string[]) => {
      const wrong = fields.filter(([, at, size]) => !same(outcome.cpu, outcome.ours, at, size));
      if (wrong.length > 0 && !found.has(snippet.name))
        found.set(snippet.name, `${sides.join(', then ')}: ${report(snippet, address, outcome, fields, wrong)}`);
    };
    const [first, ...others] = ourRecords.map((all) => recordAt(all, i));
    for (const [index, ours] of others.entries()) compare({ before, cpu: first, ours }, [tiers[0], tiers[index + 1]]);
    const outcome = { before, cpu: recordAt(cpuRecords, i), ours: first };
    if (outcome.cpu[AT.vector] === VECTORS.illegal) completed++;
    excuseCommon(outcome, snippet.undefinedFlags(outcome.cpu.readUInt32LE(AT.rip) - address));
    snippet.excuse?.(outcome);
    if (parts.withoutFlags) excuseBits(outcome, AT.mxcsr, 0x3f);
    compare(outcome, ['CPU', tiers[0]]);
  }
  return { found: [...found.values()], completed: completed / cases.length };
}

function same(a: Buffer, b: Buffer, at: number, size: number) {
  for (let i = at; i < at + size; i++) if (a[i] !== b[i]) return false;
  return true;
}
