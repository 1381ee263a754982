import { closeSync, openSync, readFileSync, readSync, truncateSync } from 'node:fs';
import { expect, test } from 'vitest';
import { scratchDisk } from '../support/paths.ts';
import { onEveryPlatform } from '../support/platforms.ts';
import { start } from '../support/processes.ts';

function wordAt(path, offset) {
  const word = Buffer.alloc(8);
  const fd = openSync(path, 'r');
  readSync(fd, word, 0, 8, offset);
  closeSync(fd);
  return Number(word.readBigUInt64LE());
}

onEveryPlatform(({ boot, run, command, target }) => {
  test.for([512, 4096])('reads and writes sectors of %i beyond 4 GiB, whatever the path', async (sectorSize) => {
    const size = 5 * 2 ** 30;
    const path = scratchDisk(size, "a disk, = 'é' $HOME.img");
    expect(await run('test_block', [], { block: { storage: { path, sectorSize } } })).toMatchObject({
      status: 0,
      notices: [],
    });
    expect(wordAt(path, size - 8)).toBe(size - 8);
  });

  test('writes to a buffer', async () => {
    const storage = new Uint8Array(4096).subarray(1024);
    expect((await run('test_block', ['write', '512'], { block: { storage } })).output).toContain('result 0');
    expect(Buffer.from(storage).toString().replaceAll('\0', '.')).toBe(
      '.'.repeat(512) + 'W'.repeat(512) + '.'.repeat(2048),
    );
  });

  test('fails writes to a read-only disk, and says so', async () => {
    const path = scratchDisk(1024);
    const { output, notices } = await run('test_block', ['write'], { block: { storage: { path, readOnly: true } } });
    expect(output).toContain('result 3');
    expect(notices).toEqual([expect.stringContaining('read-only')]);
    expect(readFileSync(path)).toEqual(Buffer.alloc(1024));
  });

  test.for(['past-capacity', 'across-capacity', 'offset-wrap', 'negative-offset'])(
    'refuses a write %s',
    async (mode) => {
      const path = scratchDisk(4096);
      const ended = await run('test_bad_block', [mode], { block: { storage: path } });
      expect(ended).toMatchObject(
        target === 'hvt' ? { status: 0, output: expect.stringContaining('survived with 2') } : { status: 159 },
      );
      expect(readFileSync(path)).toEqual(Buffer.alloc(4096));
    },
  );

  test.for(['read-into-text', 'data-outside'])('refuses %s', async (mode) => {
    const ended = await run('test_bad_block', [mode, '--read'], { block: { storage: scratchDisk() } });
    expect(ended).toMatchObject(
      target === 'hvt' ? { kind: 'fault', status: 1 } : { output: expect.stringContaining('-14') },
    );
  });

  test('keeps every acknowledged write after SIGKILL, and frees the lock', async () => {
    const size = 2 ** 32;
    const path = scratchDisk(size);
    const tender = start(command([`--block:storage=${path}`], 'test_block', 'forever'));
    await tender.printed(/^200$/m);
    tender.child.kill('SIGKILL');
    const acknowledged = Number((await tender.finished).stdout.split('\n').at(-2));
    for (const sector of [1, 200, acknowledged]) expect(wordAt(path, (sector - 1) * 512)).toBe(sector);
    await expect
      .poll(() => run('test_block', ['read'], { block: { storage: path } }), { timeout: 10_000 })
      .toMatchObject({ status: 0 });
  });

  test('reports a disk that shrinks', async () => {
    const path = scratchDisk(2 ** 32);
    const notices = [];
    const guest = await boot('test_block', ['forever'], {
      block: { storage: path },
      onNotice: (notice) => notices.push(notice),
    });
    await guest.waitFor(/^3$/m);
    truncateSync(path, 0);
    expect(await guest.exited).toMatchObject({ kind: 'abort' });
    expect(notices.join()).toContain('shrank');
  });
});
