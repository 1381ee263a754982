// Builds a flat program, runs it to its first trap on the translator and on a reference, and compares the two ends.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Architecture } from '../../../../abi/architecture.ts';
import { createJitEngine } from '../../../../engines/jit/engine.ts';
import type { Tuning } from '../../../../engines/jit/tuning.ts';
import { UnicornEngine } from '../../../../engines/unicorn/engine.ts';
import { UnicornStopper } from '../../../../engines/unicorn/stopper.ts';
import type { Engine, EngineConfig } from '../../../../src/cpu/engine.ts';
import { PROGRAM_COUNTER, REGISTER_NAMES, X86_GENERAL_REGISTERS } from '../../../../src/cpu/registers.ts';
import { type Facility, libunicorn, program } from '../../../support/facilities.ts';
import { scratchFolder } from '../../../support/paths.ts';
import { DEVICES } from '../aarch64/machines.ts';
import { modernX64, runOnCpu } from '../x86_64/differential/machines.ts';
import * as record from '../x86_64/differential/state.ts';

export const { CODE, END, WINDOW } = record;
export const STACK = 0x70_0000;

export const FACILITIES: Record<Architecture, Facility[]> = {
  x86_64: [modernX64, program('cc'), program('clang'), program('ld.lld')],
  aarch64: [libunicorn, program('clang'), program('ld.lld')],
};

export interface Program {
  name: string;
  architecture: Architecture;
  /** It lies at CODE. Registers and memory start as zeros. */
  code: Buffer;
  entry: number;
  /** The flags whose values at the end the manuals leave open. */
  undefinedFlags: number;
}

/** Why it stopped, its registers, and the words from WINDOW to END, all by name and in hexadecimal. */
export type Ending = Record<string, string>;

export function assemble(architecture: Architecture, source: string, objects: string[] = []) {
  const folder = scratchFolder();
  const [object, output] = [join(folder, 'program.o'), join(folder, 'program')];
  const input = architecture === 'x86_64' ? `.intel_syntax noprefix\n${source}\n` : `${source}\n`;
  execFileSync('clang', [`--target=${architecture}-linux-gnu`, '-x', 'assembler', '-c', '-o', object, '-'], { input });
  const script = join(import.meta.dirname, 'flat.lds');
  execFileSync('ld.lld', ['-T', script, '--oformat=binary', '-o', output, object, ...objects]);
  return readFileSync(output);
}

const XMM = Array.from({ length: 16 }, (_, index) => `xmm${index}`);
const COMPARED = {
  x86_64: { names: [...X86_GENERAL_REGISTERS, 'rip', ...XMM], flags: 'rflags', mask: record.ARITHMETIC_FLAGS },
  aarch64: {
    names: REGISTER_NAMES.aarch64.filter((name) => /^([xv]\d+|sp|pc)$/.test(name)),
    flags: 'pstate',
    mask: 0xf << 28,
  },
};

function endingOf(program: Program, cause: string, get: (name: string) => bigint, window: Buffer): Ending {
  const { names, flags, mask } = COMPARED[program.architecture];
  const ending: Ending = { cause, flags: ((Number(get(flags)) & mask & ~program.undefinedFlags) >>> 0).toString(16) };
  for (const name of names) ending[name] = get(name).toString(16);
  for (let at = 0; at < window.length; at += 8) ending[`window+${at}`] = window.readBigUInt64LE(at).toString(16);
  return ending;
}

export function configOf({ architecture, code }: Pick<Program, 'architecture' | 'code'>): EngineConfig {
  const refuse = () => false;
  const executable = [{ start: CODE, end: CODE + 0x1000 * Math.ceil(code.length / 0x1000) }];
  return {
    architecture,
    mode: 'user',
    layout: { ...record.LAYOUT, executable },
    deviceWindow: DEVICES,
    bus: { writePort: refuse, writeDevice: refuse, systemCall: refuse },
    debuggable: false,
  };
}

async function finish(engine: Engine, program: Program, sliceMs: number) {
  try {
    const { memory, registers } = engine;
    memory.bytes.set(program.code, CODE);
    registers.set(PROGRAM_COUNTER[program.architecture], BigInt(program.entry));
    if (program.architecture === 'aarch64') registers.set('pstate', registers.get('pstate') & 0x3ffn);
    const deadline = Date.now() + 30_000;
    // Sampled slices have small rations of fuel, which run out in many places.
    const isSampled = sliceMs < 1;
    let stop = engine.run(sliceMs, isSampled);
    while (stop.kind === 'yield' && Date.now() < deadline) {
      await new Promise(setImmediate);
      stop = engine.run(sliceMs, isSampled);
    }
    const cause = stop.kind === 'trap' ? stop.trap.cause : JSON.stringify(stop);
    return endingOf(program, cause, (name) => registers.get(name), Buffer.from(memory.bytes.subarray(WINDOW, END)));
  } finally {
    engine.close();
  }
}

function runOnThisCpu(program: Program) {
  const { AT } = record;
  const start = Buffer.alloc(record.RECORD_SIZE);
  start.writeUInt16LE(0x37f, AT.fctrl);
  start.writeUInt32LE(0x1f80, AT.mxcsr);
  start.writeUInt32LE(program.entry, AT.rip);
  const end = runOnCpu(program.code, start);
  const get = (name: string) => {
    if (XMM.includes(name)) return record.readWide(end, AT.xmm + 16 * XMM.indexOf(name), 16);
    return name in AT ? end.readBigUInt64LE(AT[name]) : record.getGeneral(end, X86_GENERAL_REGISTERS.indexOf(name));
  };
  const vector = end.readInt32LE(AT.vector);
  const cause = Object.keys(record.VECTORS).find((name) => record.VECTORS[name] === vector) ?? `vector ${vector}`;
  return endingOf(program, cause, get, end.subarray(AT.window));
}

export async function runOnReference(program: Program) {
  if (program.architecture === 'x86_64') return runOnThisCpu(program);
  const stopper = new UnicornStopper(new SharedArrayBuffer(16));
  return finish(new UnicornEngine(configOf(program), stopper), program, 0);
}

function storeInMemory() {
  const saved = new Map<string, Uint8Array>();
  const nameOf = (key: readonly Uint8Array[]) => createHash('sha1').update(Buffer.concat(key)).digest('hex');
  const store = {
    hits: 0,
    save: (key: readonly Uint8Array[], bytes: Uint8Array) => void saved.set(nameOf(key), bytes.slice()),
    load(key: readonly Uint8Array[]) {
      if (saved.has(nameOf(key))) store.hits++;
      return saved.get(nameOf(key))?.slice();
    },
  };
  return store;
}

export interface Setting {
  tuning: Partial<Tuning>;
  /** Short slices stop the guest in many places. */
  sliceMs?: number;
  /** A second run starts from what the first one saved. */
  twice?: boolean;
}

/** One line for each run on the translator that does not end as `expected`. */
export async function differences(program: Program, expected: Ending, settings: readonly Setting[]) {
  const found: string[] = [];
  for (const { tuning, sliceMs = 50, twice } of settings) {
    const store = twice ? storeInMemory() : undefined;
    for (const run of twice ? ['first', 'cached'] : ['only']) {
      const engine = await createJitEngine(configOf(program), tuning, { store });
      const actual = await finish(engine, program, sliceMs);
      const wrong = Object.keys(expected)
        .filter((name) => actual[name] !== expected[name])
        .map((name) => `${name} is ${actual[name]}, not ${expected[name]}`);
      if (run === 'cached' && store?.hits === 0) wrong.push('nothing came from the cache');
      if (wrong.length > 0)
        found.push(`${program.name}, ${run} run, ${JSON.stringify(tuning)}: ${wrong.slice(0, 4).join('; ')}`);
    }
  }
  return found;
}
