import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { buildGuests } from '../../../images/toolchain.ts';
import { REGISTER_NAMES } from '../../../src/cpu/registers.ts';
import { backtrace, MOST_FRAMES } from '../../../src/debug/backtrace.ts';
import { readableName } from '../../../src/debug/ocaml-names.ts';
import { layoutOf } from '../../../src/image/layout.ts';
import { parseImage } from '../../../src/image/parse-image.ts';
import { GuestMemory } from '../../../src/memory/memory.ts';
import { need, program } from '../../support/facilities.ts';
import { guestImage, ROOT, scratchFolder } from '../../support/paths.ts';
import { tender } from '../../support/processes.ts';
import { ARCHITECTURES, crash, gdb, gdbMultiarch, PLATFORMS, patched, withoutSections } from './support.ts';

const CALLERS = ['middle', 'outer', 'guest_main', '_start'];

describe.for(PLATFORMS)('$architecture $target', ({ architecture, target }) => {
  const image = guestImage('test_fault', target, architecture);

  test.for([
    ['null-read', 'null pointer read at 0x0', ['null_read']],
    ['null-write', 'null pointer write at 0x0', ['null_write']],
    ['null-call', 'through a null pointer', [undefined, 'null_call']],
    ['illegal', 'illegal instruction', ['illegal']],
    ['write-text', /write to text at 0x\w+ \(null_read\+0x0\)/, ['write_text']],
    ['write-rodata', /write to read-only data at 0x\w+ \(in_rodata\+0x0\)/, ['write_rodata']],
    ['execute-data', 'jump into data', ['in_data', 'execute_data']],
    ['past-end', "read at 0x400000, beyond the guest's 4 MiB", ['past_end']],
  ] as const)('%s is put into words, with the frames from the fault', async ([mode, words, innermost]) => {
    const { message, symbols } = await crash(image, [mode]);
    expect(message).toMatch(words);
    expect(symbols).toEqual([...innermost, ...CALLERS]);
  });

  test('the command line prints and reports a stack overflow in a few lines', async () => {
    const report = join(scratchFolder(), 'report.json');
    const { stderr } = await tender(target, '--mem=4', `--report=${report}`, image, 'stack-overflow');
    expect(stderr).toMatch(
      /stack overflow, through the heap.*\n {2}#0 {2}0x\w+ stack_overflow\+0x\w+\n.*\n.*62 more times/,
    );
    expect(JSON.parse(readFileSync(report, 'utf8')).frames).toHaveLength(MOST_FRAMES);
  });
});

describe.for(ARCHITECTURES)('%s', (architecture) => {
  const image = guestImage('test_fault', 'hvt', architecture);

  function build(context, source: string, ...flags: string[]) {
    need(context, program('clang'), program('ld.lld'));
    const output = join(scratchFolder(), 'guest.spt');
    const recipe = { sources: [join(ROOT, source)], output, flags: ['-fno-optimize-sibling-calls', ...flags] };
    buildGuests({ architecture, target: 'spt' }, [recipe]);
    return output;
  }

  test('a stripped image gives the same addresses', async () => {
    const { frames } = await crash(withoutSections(image, '.symtab'), ['null-read']);
    expect(frames).toEqual((await crash(image, ['null-read'])).frames.map(({ address }) => ({ address })));
  });

  test('a symbol cannot steer the terminal', async () => {
    const { message, symbols } = await crash(patched(image, { null_read: '\x1b[2J\nl\xc2\x9bd' }), ['null-read']);
    expect(symbols[0]).toBe('\\x1b[2J\\x0al\\x9bd');
    expect(message).not.toMatch(/\p{Cc}/u);
  });

  test('.debug_frame serves without .eh_frame, and frame pointers without either', async (context) => {
    const flags = ['-fno-asynchronous-unwind-tables', '-fno-unwind-tables'];
    const tables = build(context, 'images/guests/test_fault.c', ...flags, '-fomit-frame-pointer');
    const pointers = build(
      context,
      'images/guests/test_fault.c',
      '-fno-omit-frame-pointer',
      '-mno-omit-leaf-frame-pointer',
    );
    for (const bytes of [
      withoutSections(tables, '.eh_frame'),
      withoutSections(pointers, '.eh_frame', '.debug_frame'),
    ]) {
      const { symbols } = await crash(bytes, ['null-read']);
      expect(symbols.slice(0, 4)).toEqual(['null_read', 'middle', 'outer', 'guest_main']);
    }
  });

  test('a switch of stacks unwinds as it does in gdb', async (context) => {
    need(context, gdbMultiarch);
    const switching = build(context, 'test/src/debug/guests/stack_switch.c');
    const { frames, symbols, core } = await crash(switching, [], { dumpcore: scratchFolder() });
    expect(symbols).toEqual(['on_second_stack', 'switch_stack', 'guest_main', '_start']);
    const addresses = (await gdb(['frame apply all -q p/x $pc'], switching, core)).match(/(?<== )0x\w+/g);
    expect(frames.map(({ address }) => address)).toEqual(addresses.map(Number));
  });

  test('a frame pointer that points at itself ends the trace', () => {
    const bare = parseImage(withoutSections(image, '.eh_frame', '.symtab'), image);
    const memory = new GuestMemory(new ArrayBuffer(1 << 22), layoutOf(bare, 1 << 22));
    const [loop, code] = [0x30_0000n, BigInt(bare.entry + 8)];
    memory.writeU64(Number(loop), loop);
    memory.writeU64(Number(loop) + 8, code);
    const registers = Object.fromEntries(REGISTER_NAMES[architecture].map((name) => [name, loop]));
    expect(backtrace(bare, memory, { ...registers, rip: code, pc: code })).toHaveLength(2);
  });
});

test.for([
  ['camlStdlib__List.map_334', 'Stdlib.List.map'],
  ['camlStdlib__List__map_334', 'Stdlib.List.map'],
  ['camlStdlib__List$map_334', 'Stdlib.List.map'],
  ['camlDune__exe__Main.entry', 'Main.entry'],
  ['camlDune__exe__Main__start_12', 'Main.start'],
  ['camlMirage_crypto__Uncommon.$2f$2f_624', 'Mirage_crypto.Uncommon.( // )'],
  ['camlStdlib__$40_196', 'Stdlib.( @ )'],
  ['camlCmdliner_term.let$2b_431', 'Cmdliner_term.( let+ )'],
  ['camlNdpv6.checksum$27_1129', "Ndpv6.checksum'"],
  ['camlLwt.fun_2210', 'Lwt.fun_2210'],
  ['camlStdlib__Bytes', 'Stdlib.Bytes'],
  ['caml_call_gc', 'caml_call_gc'],
])('%s reads as %s', ([symbol, name]) => {
  expect(readableName(symbol)).toBe(name);
});
