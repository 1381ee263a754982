// Random instructions, run first with valid pointers until they are hot, and then with pointers at the engine's state.
import { strict as assert } from 'node:assert';
import { isDeepStrictEqual } from 'node:util';
import { decodeWord } from '../../../engines/jit/aarch64/decode.ts';
import { createJitEngine } from '../../../engines/jit/engine.ts';
import { MARGIN } from '../../../engines/jit/workspace.ts';
import { decode } from '../../../engines/jit/x86_64/decoder/decode.ts';
import { createProcessEngine } from '../../../engines/process/engine.ts';
import { PROGRAM_COUNTER, REGISTER_NAMES, snapshotRegisters } from '../../../src/cpu/registers.ts';
import { bareMachine, DATA, FIRST_MAPPED, MEMORY_SIZE, TEXT } from '../support/bare-machine.ts';
import { ARCHITECTURES, randomBytes, times } from '../support/inputs.ts';
import { aarch64Instruction, x86Instruction } from '../support/instructions.ts';
import { checkOneLine, type Target } from '../support/target.ts';

const [TAME_ROUNDS, HOSTILE_ROUNDS] = [4, 12];
const MOST_SLICES = 20;
const GENERAL = /^(r[a-d]x|r[sb]p|r[sd]i|r\d+|x\d+|sp)$/;
const TRAP_INSTRUCTION = { x86_64: Buffer.of(0x0f, 0x0b), aarch64: Buffer.alloc(4) };

/**
 * The translator keeps its state below and above guest memory, behind the same checks as these bytes, which it does
 * not use. They are filled with a pattern: a write shows as a change, and a read as a dependence on the pattern.
 */
const CANARIES = [
  [FIRST_MAPPED - MARGIN, FIRST_MAPPED],
  [MEMORY_SIZE, MEMORY_SIZE + MARGIN],
];
const HOSTILE = [FIRST_MAPPED - MARGIN / 2, FIRST_MAPPED, TEXT, DATA, MEMORY_SIZE, MEMORY_SIZE + MARGIN / 2];

/** Mostly one that decodes, and for x86_64 one whose address is near a register, since the rest end a run at once. */
function instruction(random, architecture): Buffer {
  for (;;) {
    if (architecture === 'aarch64') {
      const bytes = aarch64Instruction(random);
      if (decodeWord(bytes.readUInt32LE(), TEXT).form || random.oneIn(20)) return bytes;
    } else {
      const bytes = x86Instruction(random);
      const { mnemonic, next, operands } = decode(bytes, 0, bytes.length);
      const isNear = operands.every((one) => Math.abs(one.displacement ?? one.address ?? 0) < 256);
      if ((mnemonic !== 'invalid' && isNear) || random.oneIn(20)) return bytes.subarray(0, next);
    }
  }
}

function registerValue(random, hostile: boolean) {
  if (random.oneIn(4)) return BigInt(random.below(hostile ? 0x400 : 8));
  if (!hostile || random.oneIn(4)) return BigInt(DATA + 0x2000 + 16 * random.below(256));
  const nearby = random.pick([0, 16 * random.below(5) - 32, random.below(64) - 32]);
  return BigInt.asUintN(64, BigInt(random.pick(HOSTILE) + nearby) + (random.oneIn(5) ? random.bits(32) << 32n : 0n));
}

function makeCase(random, architecture) {
  const instructions = times(1 + random.below(24), () => instruction(random, architecture));
  const names = REGISTER_NAMES[architecture].filter((name) => GENERAL.test(name));
  return {
    architecture,
    mode: random.pick(['kernel', 'user']),
    code: Buffer.concat([...instructions, TRAP_INSTRUCTION[architecture], randomBytes(random, 200)]),
    ends: instructions.map((_, index) => TEXT + Buffer.concat(instructions.slice(0, index + 1)).length),
    data: randomBytes(random, 256),
    rounds: times(TAME_ROUNDS + HOSTILE_ROUNDS, (round) =>
      names.map((name) => [name, registerValue(random, round >= TAME_ROUNDS)]),
    ),
  };
}

/** Runs each round from the top, stepping over whatever traps. Gives what the guest saw, unless it looped. */
function runRounds({ engine, jump, checkReadOnly }, { architecture, ends, data, rounds }) {
  const seen = [];
  let loops = false;
  Buffer.from(engine.memory.bytes.buffer).fill(data, DATA, MEMORY_SIZE);
  for (const registers of rounds) {
    for (const [name, value] of registers) engine.registers.set(name, value);
    for (let start = TEXT; start !== undefined && !loops; ) {
      jump(start);
      let stop = engine.run(10);
      for (let slice = 1; stop.kind === 'yield' && slice < MOST_SLICES; slice++) stop = engine.run(10);
      assert(['yield', 'trap', 'halt', 'failure'].includes(stop.kind));
      if (stop.kind === 'failure') checkOneLine(stop.reason);
      loops = stop.kind === 'yield';
      seen.push(stop);
      const pc = engine.registers.get(PROGRAM_COUNTER[architecture]);
      const resumeAfter = Math.max(start, pc < ends.at(-1) + 2 ? Number(pc) : start);
      start = ends.find((end) => end > resumeAfter);
    }
    seen.push(snapshotRegisters(architecture, engine.registers));
  }
  checkReadOnly();
  return loops ? undefined : [...seen, Buffer.from(engine.memory.bytes.subarray(DATA))];
}

async function runOnJit(testCase, hotAfter: number, pattern: number) {
  const create = (config) => createJitEngine(config, { hotAfter });
  const machine = await bareMachine(create, testCase.architecture, testCase.mode, testCase.code);
  const whole = Buffer.from(machine.engine.memory.bytes.buffer);
  for (const [start, end] of CANARIES) whole.fill(pattern, start, end);
  const seen = runRounds(machine, testCase);
  for (const [start, end] of CANARIES)
    assert(whole.subarray(start, end).equals(Buffer.alloc(end - start, pattern)), "the translator's memory changed");
  machine.engine.close();
  return seen;
}

export const jitCode: Target = {
  quickCases: 40,
  reaches: ['contained'],
  async run(random) {
    const testCase = makeCase(random, random.pick(ARCHITECTURES));
    const hotAfter = random.pick([1, 1, 1000]);
    const first = await runOnJit(testCase, hotAfter, 0x5a);
    const second = first && (await runOnJit(testCase, hotAfter, 0xa5));
    if (!second) return 'endless';
    try {
      assert.deepEqual(second, first, "the guest saw the translator's memory");
    } catch (error) {
      // Code that reads the counter or a random number differs from itself too.
      const again = await Promise.all(times(3, () => runOnJit(testCase, hotAfter, 0x5a)));
      if (again.every((seen) => isDeepStrictEqual(seen, first))) throw error;
      return 'not repeatable';
    }
    return 'contained';
  },
};

export const processCode = (needs): Target => ({
  quickCases: 40,
  reaches: ['contained'],
  needs,
  async run(random) {
    const testCase = makeCase(random, 'x86_64');
    const machine = await bareMachine(createProcessEngine, 'x86_64', testCase.mode, testCase.code);
    try {
      return runRounds(machine, testCase) ? 'contained' : 'endless';
    } finally {
      machine.engine.close();
    }
  },
});
