import { mkdirSync, realpathSync } from 'node:fs';
import { dirname } from 'node:path';
import { reasonOf } from '../../../src/errors.ts';
import { isPlainNode, koffiFolders } from '../koffi.ts';
import { packageFile } from '../package-files.ts';
import { callOnEveryThread } from './every-thread.ts';
import { tenderFilter } from './filter.ts';
import { Kernel } from './kernel.ts';
import { CREATE, createRuleset, READ, WRITE } from './landlock.ts';
import { NEEDS } from './needs.ts';
import { CALLS, onThisHost } from './system-calls.ts';

/** What the options ask of the sandbox. The machine's parts add theirs to NEEDS. */
export interface Confinement {
  /** For `@user`. gdb's listener is there already. */
  readonly sockets: boolean;
  readonly coreFolder?: string;
  /** Files that the caller's thread will open for writing. */
  readonly files: readonly string[];
  /** Folders in which it will make files. */
  readonly folders?: readonly string[];
}

const PR_SET_NO_NEW_PRIVS = 38;
const SET_MODE_FILTER = 1;
/** Without the second, older kernels also turn off speculative stores, which slows a guest by a good part. */
const ALL_THREADS_AND_SPEC_ALLOW = 5;

/** What Node and the C library read as they go. */
const SYSTEM = [
  '/usr',
  '/lib',
  '/lib64',
  '/proc/self',
  '/proc/meminfo',
  '/proc/cpuinfo',
  '/proc/sys/vm',
  '/sys/devices/system',
  '/sys/fs/cgroup',
  '/etc/localtime',
  '/dev/urandom',
];

/** These files are replaced when the host joins another network, so it takes their folders. */
function resolverFolders(): string[] {
  try {
    return ['/etc', dirname(realpathSync.native('/etc/resolv.conf'))];
  } catch {
    return ['/etc'];
  }
}

function restrictFiles(kernel: Kernel, { sockets, coreFolder, files, folders = [] }: Confinement): void {
  for (const folder of NEEDS.caches) {
    try {
      mkdirSync(folder, { recursive: true, mode: 0o700 });
    } catch {
      // The guest runs without its cache.
    }
  }
  const granting = (rights: number, paths: Iterable<string>): [string, number][] =>
    Array.from(paths, (path) => [path, rights]);
  const ruleset = createRuleset(kernel, [
    ...granting(READ, [...SYSTEM, packageFile('dist'), ...koffiFolders(), ...(sockets ? resolverFolders() : [])]),
    ...granting(WRITE, [...files, ...NEEDS.files]),
    ...granting(CREATE, coreFolder === undefined ? [] : [coreFolder]),
    ...granting(CREATE, folders),
    ...granting(READ | CREATE, NEEDS.caches),
  ]);
  callOnEveryThread(kernel, [
    [onThisHost(CALLS.prctl), PR_SET_NO_NEW_PRIVS, 1],
    [onThisHost(CALLS.landlock_restrict_self), ruleset, 0],
  ]);
}

function restrictCalls(kernel: Kernel, { sockets }: Confinement): void {
  const filter = tenderFilter(sockets, [...NEEDS.children]);
  const header = BigUint64Array.of(BigInt(filter.length / 8), kernel.addressOf(filter));
  kernel.call(CALLS.prctl, PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
  if (kernel.call(CALLS.seccomp, SET_MODE_FILTER, ALL_THREADS_AND_SPEC_ALLOW, new Uint8Array(header.buffer)) !== 0)
    throw new Error('a thread has another filter');
}

/** Takes this whole process's rights away for good, as far as the host allows. Says what it could not do. */
export function confine(confinement: Confinement): string[] {
  if (process.platform !== 'linux' || !['x64', 'arm64'].includes(process.arch) || !isPlainNode())
    return ['it needs Node, on Linux for x86_64 or aarch64'];
  let kernel: Kernel;
  try {
    kernel = new Kernel();
  } catch (error) {
    return [reasonOf(error)];
  }
  const steps = [
    [restrictFiles, 'files are open to it, for want of Landlock, which came with Linux 5.13'],
    [restrictCalls, 'programs and sockets are open to it, for want of seccomp'],
  ] as const;
  return steps.flatMap(([restrict, gap]) => {
    try {
      restrict(kernel, confinement);
      return [];
    } catch (error) {
      return [`${gap} (${reasonOf(error)})`];
    }
  });
}
