import { readFileSync } from 'node:fs';
import { linux, SystemCallError } from '../../hosts/node/linux.ts';
import { systemCode } from '../../src/errors.ts';
import { SharedFile } from './shared-file.ts';

const POSIX_SPAWN_SETSIGMASK = 8;
/** More than glibc's or musl's opaque spawn structures take. */
const OPAQUE_SIZE = 512;

/** The fds of a new process: its number for each, and ours. */
export type FileTable = ReadonlyMap<number, number>;

function succeed(errno: number): void {
  if (errno !== 0) throw new SystemCallError('posix_spawn', errno);
}

/** Unlike Node's `spawn`, this neither copies the tender's page tables nor needs the event loop to reap the child. */
function spawn(path: string, name: string, files: FileTable, firstSpareFd: number): number {
  const libc = linux();
  const [actions, attributes] = [new Uint8Array(OPAQUE_SIZE), new Uint8Array(OPAQUE_SIZE)];
  // A Ctrl-C must not reach the child before it has set its own mask.
  libc.spawnAttributesInit(attributes);
  libc.spawnAttributesSetFlags(attributes, POSIX_SPAWN_SETSIGMASK);
  libc.spawnAttributesSetMask(attributes, new Uint8Array(128).fill(0xff));
  libc.spawnActionsInit(actions);
  try {
    // Through spare numbers, since one file's new number may be another's old one.
    const moves = [...files].map(([theirs, ours], index) => ({ ours, spare: firstSpareFd + index, theirs }));
    for (const { ours, spare } of moves) succeed(libc.spawnActionsAddDup2(actions, ours, spare));
    for (const { spare, theirs } of moves) succeed(libc.spawnActionsAddDup2(actions, spare, theirs));
    const pid = new Int32Array(1);
    succeed(libc.spawn(pid, path, actions, attributes, [name, null], [null]));
    return pid[0];
  } finally {
    libc.spawnActionsDestroy(actions);
  }
}

/** Starts a static program with no arguments and no environment, and returns its pid. */
export function spawnProgram(path: string, name: string, files: FileTable): number {
  const highestFd = Math.max(...files.keys(), ...files.values());
  try {
    return spawn(path, name, files, highestFd + 1);
  } catch (error) {
    if (systemCode(error) !== 'EACCES') throw error;
  }
  // Some package managers drop the executable bit, so run a copy in memory.
  const program = readFileSync(path);
  const copy = new SharedFile(name, program.length);
  try {
    new Uint8Array(copy.view(0, program.length)).set(program);
    return spawn(`/proc/self/fd/${copy.fd}`, name, files, Math.max(highestFd, copy.fd) + 1);
  } finally {
    copy.close();
  }
}
