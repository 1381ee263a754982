import { chmodSync, readdirSync, readFileSync, statSync, truncateSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { CacheFolder } from '../../../hosts/node/cache-folder.ts';
import { jitSupplies } from '../../../hosts/node/jit-supplies.ts';
import { need, program as tool } from '../../support/facilities.ts';
import { buildLargeGuest } from '../../support/large-guest.ts';
import { scratchFolder } from '../../support/paths.ts';
import { run, tenderCommand } from '../../support/processes.ts';
import { load, MIB } from './guest.ts';

/** Calls 50 functions through a register, each of which adds `step` to rax. */
function program(step: number) {
  const code = Buffer.alloc(0x1000, 0xcc);
  // again: add rbx, 16; call rbx; loop again; jmp end
  code.write('4883c310ffd3e2f8e9f0070000', 'hex');
  // add rax, step; ret
  for (let index = 1; index <= 50; index++) code.set([0x48, 0x83, 0xc0, step, 0xc3], 16 * index);
  code[0x7fd] = 0xf4;
  return code;
}

async function boot(store: CacheFolder, step = 1, size = 32 * MIB) {
  const lookUp = vi.spyOn(store, 'load');
  const registers = { rcx: 50, rbx: MIB };
  const { engine, finish, get } = await load(program(step), { store, size, registers, tuning: { hotAfter: 1 } });
  expect(finish()).toEqual({ kind: 'halt' });
  expect(get('rax')).toBe(50 * step);
  engine.close();
  const [{ value }] = lookUp.mock.results;
  lookUp.mockRestore();
  return value === undefined ? 'translated' : 'restored';
}

function cache(mostBytes?: number) {
  const folder = join(scratchFolder(), 'cache');
  const files = () => readdirSync(folder).map((name) => join(folder, name));
  return { folder, files, store: new CacheFolder(folder, () => 'one', mostBytes) };
}

test('a second run restores the code, unless the text, the memory or the translator differs', async () => {
  const { store, folder } = cache();
  expect([await boot(store), await boot(store)]).toEqual(['translated', 'restored']);
  expect(await boot(store, 2)).toBe('translated');
  expect(await boot(store, 1, 64 * MIB)).toBe('translated');
  expect(await boot(new CacheFolder(folder, () => 'two'))).toBe('translated');
});

test.each([
  ['cut short', (path) => truncateSync(path, 100)],
  ['empty', (path) => truncateSync(path, 0)],
  [
    'changed',
    (path) =>
      writeFileSync(
        path,
        readFileSync(path).map((byte, at, all) => (at === all.length - 9 ? ~byte : byte)),
      ),
  ],
])('a file that is %s is made again', async (_, damage) => {
  const { store, files } = cache();
  await boot(store);
  damage(files()[0]);
  expect([await boot(store), await boot(store)]).toEqual(['translated', 'restored']);
});

test('a folder that cannot be made only costs time', async () => {
  const { store, folder } = cache();
  writeFileSync(folder, '');
  expect([await boot(store), await boot(store)]).toEqual(['translated', 'translated']);
});

test.skipIf(process.platform === 'win32')('the cache is private, and unused if it is not', async () => {
  const { store, folder, files } = cache();
  await boot(store);
  expect([folder, ...files()].map((path) => statSync(path).mode & 0o777)).toEqual([0o700, 0o600]);
  chmodSync(folder, 0o777);
  expect(await boot(store)).toBe('translated');
});

test('the least recently used file makes room', () => {
  const { store, files } = cache(2500);
  const key = (number: number) => [Uint8Array.of(number)];
  for (const number of [1, 2]) store.save(key(number), new Uint8Array(1000));
  for (const path of files()) utimesSync(path, 1000, 1000);
  store.load(key(1));
  store.save(key(3), new Uint8Array(1000));
  expect([1, 2, 3].map((number) => store.load(key(number))?.length)).toEqual([1000, undefined, 1000]);
});

test('small images are kept in memory, and only by a thread that is used again', () => {
  const layout = { size: 32 * MIB, writable: [], executable: [{ start: MIB, end: MIB + 0x1000 }] };
  expect(jitSupplies({ layout }, false).store).toBeUndefined();
  const store = jitSupplies({ layout }, true).store;
  for (let number = 0; number <= 8; number++) store.save([Uint8Array.of(number)], Uint8Array.of(number));
  expect([0, 1, 8].map((number) => store.load([Uint8Array.of(number)])?.[0])).toEqual([undefined, 1, 8]);
});

test('the command line saves a large image once, unless it is told not to', async (context) => {
  need(context, tool('clang'), tool('ld.lld'));
  const folder = scratchFolder();
  const output = buildLargeGuest(folder);
  const savedAfterRun = async (TS_TENDER_CACHE: string) => {
    const env = { ...process.env, XDG_CACHE_HOME: folder, TS_TENDER_CACHE };
    expect((await run(tenderCommand('hvt', '--engine=jit', output), { env })).status).toBe(7);
    const names = readdirSync(folder, { recursive: true }).filter((name) => /[0-9a-f]{64}$/.test(name));
    return names.map((name) => statSync(join(folder, name)).ino);
  };
  expect(await savedAfterRun('off')).toEqual([]);
  const first = await savedAfterRun('');
  expect(first).toHaveLength(1);
  expect(await savedAfterRun('')).toEqual(first);
});

test('a guest that sleeps is saved, in case it is killed', async () => {
  const { store, files } = cache();
  // loop .; out 1, al, at which the bus asks for a yield
  const { engine } = await load('e2 fe e6 01', { store, registers: { rcx: 100_000 } });
  expect(engine.run(10_000)).toEqual({ kind: 'yield' });
  expect(engine.chores.arePending).toBe(true);
  for (let step = 0; step < 100 && engine.chores.arePending; step++) engine.chores.step();
  expect(files()).toHaveLength(1);
});
