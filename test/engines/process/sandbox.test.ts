import { spawnSync } from 'node:child_process';
import { closeSync, openSync, readdirSync, readFileSync, readlinkSync, statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { beforeEach, expect, onTestFinished, test } from 'vitest';
import type { Permit } from '../../../engines/process/filter.ts';
import { helperAddress } from '../../../engines/process/mailbox.ts';
import { need, root } from '../../support/facilities.ts';
import { CLI, guestImage, scratchFolder } from '../../support/paths.ts';
import { start, tenderCommand } from '../../support/processes.ts';
import { boot, configure, DATA, guestProcesses, helperSystemCall, processEngine, statusOf, TEXT } from './support.ts';

beforeEach((context) => need(context, processEngine));

const DISK_FD = 5;
const LAST_SECTOR = 2 ** 32 + 1024;
const PWRITE = 18;
const DISK_PERMIT: Permit = {
  name: 'pwrite64',
  arguments: [DISK_FD, 'any', 512, { multipleOf: 512, atMost: LAST_SECTOR }],
};

/** A guest that makes one system call at a time, with a disk that it may write. */
async function caller(permit = DISK_PERMIT) {
  const path = join(scratchFolder(), 'disk');
  const fd = openSync(path, 'w+');
  onTestFinished(() => closeSync(fd));
  truncateSync(path, LAST_SECTOR + 512);
  let refused = false;
  const systemCall = () => {
    refused = true;
    guest.set({ rip: TEXT + 2 });
    return true;
  };
  // syscall; ud2
  const guest = await boot('0f05 0f0b', configure('user', { systemCall }), {
    files: new Map([[DISK_FD, fd]]),
    permits: [permit],
  });
  const call = (registers: Record<string, number | bigint>) => {
    refused = false;
    guest.set({ rip: TEXT, rdi: 0, rsi: 0, rdx: 0, r10: 0, r8: 0, r9: 0, ...registers });
    expect(guest.finish()).toEqual({ kind: 'trap', trap: { cause: 'illegal' } });
    return refused ? 'refused' : Number(BigInt.asIntN(64, guest.get('rax')));
  };
  return { ...guest, call, path };
}

test('the process holds only the files it was given, no environment, and no way to gain rights', async (context) => {
  // Only root can look into a process that cannot be dumped.
  need(context, root);
  const inherited = openSync('/dev/null', 'r');
  onTestFinished(() => closeSync(inherited));
  const { pid, path } = await caller();
  const files = readdirSync(`/proc/${pid}/fd`).map((fd) => [fd, readlinkSync(`/proc/${pid}/fd/${fd}`)]);
  expect(files).toEqual([[`${DISK_FD}`, path]]);
  expect(readFileSync(`/proc/${pid}/environ`, 'utf8')).toBe('');
  expect([statusOf(pid, 'Seccomp'), statusOf(pid, 'NoNewPrivs')]).toEqual(['2', '1']);
  const maps = readFileSync(`/proc/${pid}/maps`, 'utf8');
  expect(maps.split('\n').filter((line) => line.includes('/') && !line.includes('ts-tender-guest'))).toEqual([]);
  expect(maps).not.toMatch(/ rwx/);
});

test("no crash handler gets the guest's memory", async (context) => {
  // Linux gives the files of a process that cannot be dumped to root, which shows only for another user's.
  const nobody = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : {};
  if (spawnSync(process.execPath, [CLI, '--version'], nobody).status !== 0)
    context.skip('needs a tree that any user can read');
  const { child, printed } = start(tenderCommand('--engine=process', guestImage('test_sleep')), nobody);
  await printed(/sleeping/);
  const ownerOf = (pid) => statSync(`/proc/${pid}/environ`).uid;
  expect([ownerOf(child.pid) > 0, guestProcesses(child.pid).map(ownerOf)]).toEqual([true, [0]]);
});

// Linux exempts these two from seccomp. They do nothing unless a tracer has set a probe.
const UPROBE_CALLS = [335, 336];
const ALL_CALLS = Array.from({ length: 512 }, (_, number) => number).filter((number) => !UPROBE_CALLS.includes(number));

test('every other system call is refused, in the x32 numbering too', async () => {
  const { call } = await caller();
  expect(ALL_CALLS.filter((rax) => call({ rax }) !== 'refused')).toEqual([]);
  expect(call({ rax: 0x4000_0000 | PWRITE, rdi: DISK_FD, rsi: DATA, rdx: 512 })).toBe('refused');
});

test("jumping into the helper gains only the helper's own calls", async (context) => {
  need(context, root);
  const { call, pid } = await caller();
  const rip = helperSystemCall(pid);
  const SIGRETURN = 15;
  // 99 is not the helper's futex, nor its clock, nor a thread register.
  const allowed = ALL_CALLS.filter((rax) => rax !== SIGRETURN && call({ rip, rax, rdi: 99 }) !== 'refused');
  expect(allowed).toEqual([]);
});

test('a call in the 32-bit numbering never reaches Linux', async () => {
  // int $0x80, with the number of a permitted call
  const { set, finish } = await boot('cd80 0f0b', configure('user'), {
    files: new Map(),
    permits: [{ name: 'write', arguments: [] }],
  });
  set({ rax: 1 });
  expect(finish()).toEqual({ kind: 'trap', trap: { cause: 'protection' } });
});

test('a disk is written only by whole sectors within its capacity', async () => {
  const { call, path } = await caller();
  const near = (...values: bigint[]) =>
    fc
      .tuple(fc.constantFrom(...values), fc.constantFrom(0n, 0n, 0n, 1n, -1n, 512n, -512n, 2n ** 32n, 2n ** 63n))
      .map(([value, step]) => BigInt.asUintN(64, value + step));
  const outcomes = new Set();
  fc.assert(
    fc.property(near(5n), near(512n), near(0n, 2048n, 2n ** 32n, BigInt(LAST_SECTOR)), (rdi, rdx, r10) => {
      const valid = rdi === 5n && rdx === 512n && r10 % 512n === 0n && r10 <= LAST_SECTOR;
      outcomes.add(valid);
      expect(call({ rax: PWRITE, rdi, rsi: DATA, rdx, r10 })).toBe(valid ? 512 : 'refused');
    }),
    { seed: 4, numRuns: 2000 },
  );
  expect([outcomes.size, statSync(path).size]).toEqual([2, LAST_SECTOR + 512]);
});

test('a permit can be tied to one instruction', async () => {
  const registers = { rax: PWRITE, rdi: DISK_FD, rsi: DATA, rdx: 512 };
  expect((await caller({ ...DISK_PERMIT, from: TEXT + 2 })).call(registers)).toBe(512);
  expect((await caller({ ...DISK_PERMIT, from: TEXT + 4 })).call(registers)).toBe('refused');
});

test('a guest that scribbles on the mailbox ends in a stop, and never holds or breaks the tender', async () => {
  // For ever, stores a random word at a random place within %rsi bytes from %rdi:
  // imul %rbx, %rax; inc %rax; mov %rax, %rcx; shr $40, %rcx; and %esi, %ecx; mov %rax, (%rdi,%rcx); jmp back
  const scribble = '480fafc3 48ffc0 4889c1 48c1e928 21f1 4889040f ebea';
  for (let seed = 1; seed <= 12; seed++) {
    const { engine, set, get } = await boot(scribble, configure(seed % 2 ? 'kernel' : 'user'));
    const rsi = seed % 3 ? 0x38 : 0x1_fff8;
    set({ rax: seed, rbx: 6364136223846793005n, rdi: helperAddress(0), rsi });
    for (let slice = 0; slice < 5; slice++) expect(['yield', 'trap', 'failure']).toContain(engine.run(2).kind);
    expect([get('rip'), get('xmm0')].map((value) => typeof value)).toEqual(['bigint', 'bigint']);
  }
}, 30_000);

test('a forged signal frame outside the mailbox is a failure', async () => {
  // Points the context at zero and gives the tender the turn: movq $0, 32(%rdi); movl $1, (%rdi); jmp .
  const { set, finish } = await boot('48c7472000000000 c70701000000 ebfe');
  set({ rdi: helperAddress(0) });
  expect(finish()).toEqual({ kind: 'failure', reason: "the guest's process damaged its link to the tender" });
});
