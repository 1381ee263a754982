// Code that other compilers produced, run as guests, must print what it prints on Linux.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { libunicorn, need, program } from '../support/facilities.ts';
import { run, tenderCommand } from '../support/processes.ts';
import { link, ocaml, sqlite, zlib } from './link.ts';

const folder = mkdtempSync(join(tmpdir(), 'ts-tender-linked-'));
afterAll(() => rmSync(folder, { recursive: true, force: true }));

const programs = [
  { ...zlib, args: [], lines: 7 },
  { ...sqlite, args: [], lines: 35 },
  { ...ocaml, args: ['2'], lines: 7 },
];
const machines = [
  { engine: 'jit', target: 'hvt', facilities: [] },
  { engine: 'process', target: 'hvt', facilities: [] },
  { engine: 'process', target: 'spt', facilities: [] },
  { engine: 'unicorn', target: 'hvt', facilities: [libunicorn] },
];

describe.for(programs)('$name', (linked) => {
  let path: string | undefined;

  test.for(machines)('on $engine as $target', async ({ engine, target, facilities }, context) => {
    need(context, ...linked.facilities, program('prlimit'), ...facilities);
    path ??= link(linked, folder);
    // Recursion a million frames deep needs more than Linux's usual 8 MiB.
    const linux = await run(['prlimit', `--stack=${64 << 20}`, path, ...linked.args]);
    expect(linux.status).toBe(0);
    expect(linux.stdout.trim().split('\n')).toHaveLength(linked.lines);

    const command = tenderCommand(target, `--engine=${engine}`, '--', `${path}.${target}`, ...linked.args);
    const guest = await run(command, { env: { ...process.env, XDG_CACHE_HOME: folder } });
    expect(guest).toMatchObject({ status: 0, stdout: linux.stdout, stderr: '' });
  });
});
