// Rebuilds the committed images, or those that are named: node scripts/run.js images/build.ts [NAME...]
import { readdirSync } from 'node:fs';
import { basename } from 'node:path';
import { packageFile } from '../hosts/node/package-files.ts';
import { buildGuests, type GuestRecipe, type Platform } from './toolchain.ts';

type Exception = Pick<GuestRecipe, 'flags' | 'floatingPoint'> & { readonly only?: Platform['target'] };

/** Keeps every caller on the stack, for backtraces. */
const NO_TAIL_CALLS = '-fno-optimize-sibling-calls';

const EXCEPTIONS: Readonly<Record<string, Exception>> = {
  test_abort: { only: 'hvt' },
  test_fault: { flags: [NO_TAIL_CALLS] },
  test_float: { floatingPoint: true, flags: ['-fno-math-errno', '-ffp-contract=off'] },
  test_gdb: { flags: ['-O0'] },
  test_hypercall: { only: 'hvt' },
  test_profile: { flags: [NO_TAIL_CALLS] },
  test_resume: { only: 'hvt' },
  test_syscall: { only: 'spt' },
};

const requested = process.argv.slice(2);
const all = readdirSync(packageFile('images', 'guests')).map((file) => basename(file, '.c'));

for (const architecture of ['x86_64', 'aarch64'] as const) {
  for (const target of ['hvt', 'spt'] as const) {
    const recipes = (requested.length > 0 ? requested : all)
      .filter((name) => (EXCEPTIONS[name]?.only ?? target) === target)
      .map((name) => ({
        ...EXCEPTIONS[name],
        sources: [packageFile('images', 'guests', `${name}.c`)],
        output: packageFile('images', architecture, `${name}.${target}`),
      }));
    buildGuests({ architecture, target }, recipes);
  }
}
