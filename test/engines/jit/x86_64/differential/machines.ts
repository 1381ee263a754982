// The two sides of a differential test. Each takes code and records, and returns the records as the code left them.
import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { createJitEngine } from '../../../../../engines/jit/engine.ts';
import { type Registers, X86_GENERAL_REGISTERS } from '../../../../../src/cpu/registers.ts';
import type { Facility } from '../../../../support/facilities.ts';
import { ROOT } from '../../../../support/paths.ts';
import {
  AT,
  CODE,
  END,
  LAYOUT,
  RECORD_SIZE,
  readWide,
  recordAt,
  SEGMENT_BASES,
  VECTORS,
  WINDOW,
  writeWide,
} from './state.ts';

const FEATURES = ['sse4_2', 'popcnt', 'cx16', 'aes', 'pclmulqdq', 'bmi1', 'bmi2', 'adx', 'movbe'];

export const modernX64: Facility = {
  name: `Linux on an x86_64 CPU with ${FEATURES.join(', ')}`,
  installable: false,
  present: () =>
    process.platform === 'linux' &&
    FEATURES.every((name) => readFileSync('/proc/cpuinfo', 'utf8').includes(` ${name}`)),
};

let oracle: string | undefined;

function buildOracle() {
  const path = join(ROOT, '.build', 'x86-oracle');
  mkdirSync(join(ROOT, '.build'), { recursive: true });
  // It changes the thread pointer, which a stack protector and lazy binding would use.
  const options = ['-O1', '-fPIE', '-pie', '-fno-stack-protector', '-Wl,-z,now'];
  execFileSync('cc', [...options, '-o', `${path}.${process.pid}`, join(import.meta.dirname, 'oracle.c')]);
  renameSync(`${path}.${process.pid}`, path);
  return path;
}

export function runOnCpu(code: Buffer, records: Buffer) {
  oracle ??= buildOracle();
  const header = Buffer.from(new Uint32Array([code.length, records.length / RECORD_SIZE]).buffer);
  return execFileSync(oracle, {
    input: Buffer.concat([header, code, records]),
    maxBuffer: records.length,
    timeout: 60_000,
  });
}

const XMM = Array.from({ length: 16 }, (_, i) => `xmm${i}`);
const ST = Array.from({ length: 8 }, (_, i) => `st${i}`);

/** The parts of the state, beyond the general registers, that a test moves in and out. Moving them is its main cost. */
export interface Parts {
  xmm: boolean;
  x87: boolean;
  /** Translates as for a guest that cannot read MXCSR's flags, which are then left out. */
  withoutFlags?: boolean;
}

function load(registers: Registers, state: Buffer, parts: Parts) {
  for (const [i, name] of X86_GENERAL_REGISTERS.entries())
    registers.set(name, state.readBigUInt64LE(AT.general + 8 * i));
  registers.set('rip', state.readBigUInt64LE(AT.rip));
  registers.set('rflags', state.readBigUInt64LE(AT.rflags));
  if (parts.xmm) {
    for (const [i, name] of XMM.entries()) registers.set(name, readWide(state, AT.xmm + 16 * i, 16));
    registers.set('mxcsr', BigInt(state.readUInt32LE(AT.mxcsr)));
  }
  if (!parts.x87) return;
  registers.set('fctrl', BigInt(state.readUInt16LE(AT.fctrl)));
  registers.set('fstat', BigInt(state.readUInt16LE(AT.fstat)));
  for (const [i, name] of ST.entries()) registers.set(name, readWide(state, AT.st + 16 * i, 10));
  registers.set(
    'ftag',
    BigInt(ST.reduce((tags, _, i) => ((state[AT.tags] >> i) & 1 ? tags : tags | (3 << (2 * i))), 0)),
  );
}

function save(registers: Registers, state: Buffer, parts: Parts) {
  for (const [i, name] of X86_GENERAL_REGISTERS.entries())
    state.writeBigUInt64LE(registers.get(name), AT.general + 8 * i);
  state.writeBigUInt64LE(registers.get('rip'), AT.rip);
  state.writeBigUInt64LE(registers.get('rflags'), AT.rflags);
  if (parts.xmm) {
    for (const [i, name] of XMM.entries()) writeWide(state, AT.xmm + 16 * i, registers.get(name));
    state.writeUInt32LE(Number(registers.get('mxcsr')), AT.mxcsr);
  }
  if (!parts.x87) return;
  state.writeUInt16LE(Number(registers.get('fctrl')), AT.fctrl);
  state.writeUInt16LE(Number(registers.get('fstat')), AT.fstat);
  for (const [i, name] of ST.entries()) writeWide(state, AT.st + 16 * i, registers.get(name));
  const tags = Number(registers.get('ftag'));
  state[AT.tags] = ST.reduce((used, _, i) => (((tags >> (2 * i)) & 3) === 3 ? used : used | (1 << i)), 0);
}

/** The translator has a way of its own for code that is new, code that is hot, and single careful instructions. */
export const TIERS = ['cold', 'hot', 'careful'] as const;
/** The last is hot code that has given up on bounds for its floating-point numbers. */
export type Tier = (typeof TIERS)[number] | 'inspecting';

export async function runOnTranslator(code: Buffer, records: Buffer, parts: Parts, tier: Tier) {
  const refuse = () => false;
  const engine = await createJitEngine(
    {
      architecture: 'x86_64',
      mode: 'user',
      layout: LAYOUT,
      deviceWindow: { start: 0, end: 0 },
      bus: { writePort: refuse, writeDevice: refuse, systemCall: refuse },
      // A debugger can read MXCSR's flags, so they are kept.
      debuggable: !parts.withoutFlags,
    },
    { hotAfter: tier === 'cold' || tier === 'careful' ? 1e9 : 1, mostDetours: tier === 'inspecting' ? 0 : Infinity },
  );
  const advance = () => (tier === 'careful' && engine.debug ? engine.debug.step() : engine.run(20_000));
  const { memory, registers } = engine;
  const results = Buffer.from(records);
  try {
    memory.bytes.set(code, CODE);
    registers.set('fs_base', BigInt(SEGMENT_BASES.fs));
    registers.set('gs_base', BigInt(SEGMENT_BASES.gs));
    for (let i = 0; i < records.length / RECORD_SIZE; i++) {
      const state = recordAt(results, i);
      load(registers, state, parts);
      memory.bytes.set(state.subarray(AT.window), WINDOW);
      let stop = advance();
      for (let steps = 0; stop.kind === 'step' && steps < 10_000; steps++) stop = advance();
      save(registers, state, parts);
      state.set(memory.bytes.subarray(WINDOW, END), AT.window);
      state.writeInt32LE(stop.kind === 'trap' ? VECTORS[stop.trap.cause] : -1, AT.vector);
      if (stop.kind === 'trap' && 'address' in stop.trap) state.writeBigUInt64LE(stop.trap.address, AT.address);
    }
  } finally {
    engine.close();
  }
  return results;
}
