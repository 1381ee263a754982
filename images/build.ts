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

const BASIC = ['hello', 'info', 'console', 'exit', 'tls', 'float', 'spin', 'sleep', 'clock', 'fault'];
const NETWORKED = [...BASIC, 'net', 'http', 'frames'];
/** These targets are for x86_64 only, and have only some of the guests. */
const FEW = { virtio: [...NETWORKED, 'devices', 'block'], xen: BASIC, muen: NETWORKED };

function build(platform: Platform, names: readonly string[]): void {
  const recipes = names
    .filter((name) => requested.length === 0 || requested.includes(name))
    .filter((name) => (EXCEPTIONS[name]?.only ?? platform.target) === platform.target)
    .map((name) => ({
      ...EXCEPTIONS[name],
      sources: [packageFile('images', 'guests', `${name}.c`)],
      output: packageFile('images', platform.architecture, `${name}.${platform.target}`),
    }));
  buildGuests(platform, recipes);
}

for (const architecture of ['x86_64', 'aarch64'] as const)
  for (const target of ['hvt', 'spt'] as const) build({ architecture, target }, all);
for (const target of ['virtio', 'xen', 'muen'] as const)
  build(
    { architecture: 'x86_64', target },
    FEW[target].map((name) => `test_${name}`),
  );
