// Compiles C into a Solo5 image with the guest library in lib/. Needs clang and lld.
import { execFileSync } from 'node:child_process';
import { chmodSync, mkdirSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join, relative, resolve } from 'node:path';
import type { Architecture } from '../abi/architecture.ts';
import { packageFile } from '../hosts/node/package-files.ts';

export interface Platform {
  readonly architecture: Architecture;
  readonly target: 'hvt' | 'spt' | 'virtio' | 'xen' | 'muen';
}

export interface GuestRecipe {
  /** C or assembly files. One of them defines `guest_main`. */
  readonly sources: readonly string[];
  readonly output: string;
  readonly libraries?: readonly string[];
  /** For the compiler, after the defaults. */
  readonly flags?: readonly string[];
  /** Lets the compiler use SSE or NEON, which a KVM without hardware support cannot run. */
  readonly floatingPoint?: boolean;
}

const ROOT = packageFile();
const LIBRARY = 'images/lib';
const INTEGER_ONLY = '-mgeneral-regs-only';
const COMMON_FLAGS = [
  ...'-std=gnu11 -Os -Wall -Wextra -Werror -ffreestanding -nostdlibinc -fno-pic -fno-stack-protector'.split(' '),
  ...'-mno-red-zone -fasynchronous-unwind-tables -ftls-model=local-exec -fdebug-compilation-dir=.'.split(' '),
];

function runTool(program: string, args: readonly string[]): void {
  execFileSync(program, args, { cwd: ROOT, stdio: ['ignore', 'inherit', 'inherit'] });
}

function librarySources({ architecture, target }: Platform): string[] {
  const shared = readdirSync(join(ROOT, LIBRARY)).filter((name) => name.endsWith('.c'));
  const traps = `hvt/traps-${architecture}.c`;
  const own = {
    hvt: ['hvt/hvt.c', traps],
    spt: ['spt/spt.c'],
    virtio: ['board/entry.S', 'virtio/pc.c', 'virtio/virtio.c', 'board/board.c', traps],
    xen: ['board/entry.S', 'xen/xen.c', 'board/board.c', traps],
    muen: ['muen/muen.c', 'board/board.c', traps],
  }[target];
  return [...own, ...shared.sort()].map((name) => join(ROOT, LIBRARY, name));
}

function layoutFor(target: Platform['target']): string[] {
  if (target === 'hvt' || target === 'spt') return [`--script=${LIBRARY}/guest.lds`];
  return [`--defsym=image_start=${target === 'muen' ? '0x200000' : '0x100000'}`, `--script=${LIBRARY}/board/board.lds`];
}

/** Builds guests for one platform. The same compiler gives the same bytes wherever the tree lies. */
export function buildGuests(platform: Platform, recipes: readonly GuestRecipe[]): void {
  const { architecture, target } = platform;
  const objects = mkdtempSync(join(tmpdir(), 'ts-tender-guests-'));
  const platformFlags = [
    `--target=${architecture}-linux-gnu`,
    `-DTARGET_${target.toUpperCase()}`,
    `-I${LIBRARY}`,
    `-I${LIBRARY}/${target}`,
  ];
  let count = 0;
  const compile = (source: string, flags: readonly string[]): string => {
    const object = join(objects, `${count++}-${basename(source)}.o`);
    runTool('clang', [...platformFlags, ...COMMON_FLAGS, ...flags, '-c', relative(ROOT, source), '-o', object]);
    return object;
  };
  try {
    const library = librarySources(platform).map((source) => compile(source, [INTEGER_ONLY, '-gline-tables-only']));
    for (const { sources, output, flags = [], libraries = [], floatingPoint } of recipes) {
      const own = sources.map((source) => compile(source, ['-g', ...(floatingPoint ? [] : [INTEGER_ONLY]), ...flags]));
      const options = ['-static', '--discard-locals', '-zmax-page-size=4096', ...layoutFor(target)];
      mkdirSync(dirname(output), { recursive: true });
      runTool('ld.lld', [
        ...options,
        ...own,
        '--start-lib',
        ...library,
        '--end-lib',
        ...libraries,
        '-o',
        resolve(output),
      ]);
      chmodSync(output, 0o644);
    }
  } finally {
    rmSync(objects, { recursive: true, force: true });
  }
}
