import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { need, program } from '../../../support/facilities.ts';
import { scratchFolder } from '../../../support/paths.ts';
import { assemble } from './assemble.ts';
import { formsOf } from './forms.ts';
import { DATA, runToStop, startTranslator } from './machines.ts';

const OPERANDS = ['1', '-2', '0x1234567880008080', '0x876543217fff7f7f'];

/** The bytes that `source` leaves below x0, which it advances. */
function runOnQemu(source: string) {
  const path = join(scratchFolder(), 'program');
  const input = `.globl _start; _start: sub sp, sp, #0x10000; mov x0, sp; ${source}
    mov x1, sp; sub x2, x0, x1; mov x0, #1; mov x8, #64; svc #0; mov x0, #0; mov x8, #93; svc #0`;
  const options = ['--target=aarch64-linux-gnu', '-march=armv8.1-a', '-fuse-ld=lld', '-nostdlib', '-static'];
  execFileSync('clang', [...options, '-x', 'assembler', '-o', path, '-'], { input });
  return execFileSync('qemu-aarch64', [path], { timeout: 30_000 });
}

test('atomic minima and maxima do what they do on QEMU', async (context) => {
  need(context, program('clang'), program('ld.lld'), program('qemu-aarch64'));
  const forms = formsOf('atomic').filter(({ mnemonic }) => /^ld[su]m(ax|in)/.test(mnemonic));
  const steps = forms.flatMap(({ bits }) =>
    OPERANDS.flatMap((_, old) =>
      // Rs is an operand, Rn is x0 and Rt is x9.
      OPERANDS.map(
        (_, operand) =>
          `str x${old + 1}, [x0]; .inst ${(bits | ((operand + 1) << 16) | 9) >>> 0}; str x9, [x0, #8]; add x0, x0, #16`,
      ),
    ),
  );
  const loads = OPERANDS.map((value, index) => `ldr x${index + 1}, =${value}`);
  const source = [...loads, 'b 1f; .ltorg; 1:', ...steps].join('\n');
  const engine = await startTranslator(assemble(source));
  engine.registers.set('x0', BigInt(DATA.start));
  await runToStop(engine);
  const results = Buffer.from(engine.memory.span(DATA.start, 16 * steps.length, 'read'));
  expect(results.toString('hex')).toBe(runOnQemu(source).toString('hex'));
});
