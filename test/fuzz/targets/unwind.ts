import { strict as assert } from 'node:assert';
import { PROGRAM_COUNTER, REGISTER_NAMES } from '../../../src/cpu/registers.ts';
import { backtrace, backtraceLines, MOST_FRAMES } from '../../../src/debug/backtrace.ts';
import { explainTrap } from '../../../src/debug/explain-trap.ts';
import { FrameTable } from '../../../src/debug/unwind/frame-table.ts';
import { layoutOf } from '../../../src/image/layout.ts';
import { parseImage } from '../../../src/image/parse-image.ts';
import { GuestMemory } from '../../../src/memory/memory.ts';
import { ARCHITECTURES, awkwardNumber, guestBytes, spoil, times } from '../support/inputs.ts';
import { checkOneLine, type Target } from '../support/target.ts';

const MEMORY_SIZE = 0x20_0000;
const STACK_WORDS = 512;
const STACK = MEMORY_SIZE - 8 * STACK_WORDS;
const CAUSES = ['memory', 'memory', 'alignment', 'illegal', 'divide', 'protection', 'breakpoint'];

/** Starts one function's instructions with DW_CFA_def_cfa_expression, which noise seldom gets right. */
function plantExpression(random, instructions: Uint8Array) {
  if (instructions.length < 4) return;
  const operation = () => random.pick([0x77, 0x8f, 0, 0x06, 0x30 + random.below(32), random.below(0x30)]);
  instructions.set([0x0f, instructions.length - 2, ...times(instructions.length - 2, operation)]);
}

/** Unwind tables and symbols, over a stack of pointers into code and into itself. */
export const unwind: Target = {
  quickCases: 1500,
  reaches: ['one frame', 'several frames'],
  run(random) {
    const architecture = random.pick(ARCHITECTURES);
    const intact = parseImage(guestBytes('test_http', 'hvt', architecture), '');
    const [text] = intact.segments;
    const inCode = () => BigInt(text.address + random.below(text.size));
    const inStack = () => BigInt(STACK + 8 * random.below(STACK_WORDS));
    const word = () => random.pick([inCode, inCode, inStack, inStack, () => awkwardNumber(random, [MEMORY_SIZE])])();
    const pc = random.oneIn(10) ? word() : inCode();

    const { instructions = new Uint8Array() } = new FrameTable(intact).find(Number(pc)) ?? {};
    if (random.oneIn(3)) plantExpression(random, instructions);
    else spoil(random, instructions);
    for (const name of ['.eh_frame', '.symtab', '.strtab'])
      spoil(random, intact.section(name).data, random.pick([1, 40]));
    const renamed = random.pick([{}, {}, { '.eh_frame': '' }, { '.debug_frame': '.eh_frame' }]);
    const section = (name) => {
      const found = intact.section(renamed[name] ?? name);
      return found && { ...found, name };
    };
    const image = { ...intact, section };

    const memory = new GuestMemory(new ArrayBuffer(MEMORY_SIZE), layoutOf(image, MEMORY_SIZE));
    memory.bytes.set(text.data, text.address);
    for (let address = STACK; address < MEMORY_SIZE; address += 8) memory.writeU64(address, word());
    const registers = Object.fromEntries(REGISTER_NAMES[architecture].map((name) => [name, word()]));
    registers[PROGRAM_COUNTER[architecture]] = pc;

    const frames = backtrace(image, memory, registers);
    assert(frames.length >= 1 && frames.length <= MOST_FRAMES);
    for (const { address } of frames.slice(1)) assert(Number.isInteger(address) && address <= intact.end);
    backtraceLines(frames).forEach(checkOneLine);
    const trap = { cause: random.pick(CAUSES), access: random.pick(['read', 'write', 'execute']), address: word() };
    checkOneLine(explainTrap(trap, image, memory.layout, registers));
    return frames.length === 1 ? 'one frame' : frames.length < MOST_FRAMES ? 'several frames' : 'the most frames';
  },
};
