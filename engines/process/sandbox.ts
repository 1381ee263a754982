import { SystemCallError } from '../../hosts/node/linux.ts';
import { type MemoryLayout, regionsOf } from '../../src/memory/memory.ts';
import type { Child } from './child.ts';
import { compileFilter, type Permit } from './filter.ts';
import { type Call, helperAddress, MAILBOX_FD, MAILBOX_SIZE, SCRATCH } from './mailbox.ts';
import { PATCH_PAGE } from './patch-page.ts';
import type { FileTable } from './spawn.ts';

/** What a guest's process may ask of Linux itself. Its other calls go to the bus. */
export interface DirectAccess {
  readonly files: FileTable;
  readonly permits: readonly Permit[];
}

const PROT_READ = 1;
const PROT_WRITE = 2;
const PROT_EXEC = 4;
const MAP_SHARED_FIXED = 0x11;
const RLIMIT_CORE = 4;
const PR_SET_DUMPABLE = 4;
const PR_SET_NO_NEW_PRIVS = 38;
const SECCOMP_SET_MODE_FILTER = 1;
const LAST_FD = 0xffff_ffff;

const ZERO_LIMIT = SCRATCH;
const FILTER_HEADER = SCRATCH + 16;
const FILTER = SCRATCH + 32;

function mapGuestMemory(layout: MemoryLayout): Call[] {
  return regionsOf({ ...layout, executable: [PATCH_PAGE, ...layout.executable] }).map(
    ({ start, end, writable, executable }) => {
      const rights = PROT_READ | (writable ? PROT_WRITE : 0) | (executable ? PROT_EXEC : 0);
      return {
        name: 'mmap',
        arguments: [start, end - start, rights, MAP_SHARED_FIXED, MAILBOX_FD, MAILBOX_SIZE + start],
      };
    },
  );
}

function closeAllBut(files: FileTable): Call[] {
  const calls: Call[] = [];
  let first = 0;
  for (const kept of [...files.keys(), LAST_FD + 1].sort((a, b) => a - b)) {
    if (first < kept) calls.push({ name: 'close_range', arguments: [first, kept - 1] });
    first = kept + 1;
  }
  return calls;
}

/** Gives a new child the guest's memory, and takes everything else away. No guest instruction has run yet. */
export function confine(child: Child, layout: MemoryLayout, direct: DirectAccess): void {
  const { bytes, view } = child.mailbox;
  const filter = compileFilter(direct.permits);
  bytes.fill(0, ZERO_LIMIT, FILTER);
  bytes.set(filter, FILTER);
  view.setUint16(FILTER_HEADER, filter.length / 8, true);
  view.setBigUint64(FILTER_HEADER + 8, BigInt(helperAddress(FILTER)), true);
  const calls: Call[] = [
    ...mapGuestMemory(layout),
    ...closeAllBut(direct.files),
    { name: 'setrlimit', arguments: [RLIMIT_CORE, helperAddress(ZERO_LIMIT)] },
    // That limit does not bind a crash handler behind a pipe, which would get the guest's memory.
    { name: 'prctl', arguments: [PR_SET_DUMPABLE, 0] },
    { name: 'prctl', arguments: [PR_SET_NO_NEW_PRIVS, 1] },
    { name: 'seccomp', arguments: [SECCOMP_SET_MODE_FILTER, 0, helperAddress(FILTER_HEADER)] },
  ];
  child.call(calls).forEach(({ value }, index) => {
    if (value < 0) throw new SystemCallError(calls[index].name, -value);
  });
}
