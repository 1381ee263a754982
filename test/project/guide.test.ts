// Runs the ts-tender commands of the README and the MirageOS guide, in a folder like a MirageOS project's.
import { copyFileSync, existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { type Facility, need } from '../support/facilities.ts';
import { guestImage, scratchFolder } from '../support/paths.ts';
import { start, tenderCommand } from '../support/processes.ts';
import { read } from './sources.ts';

const COMMANDS = ['README.md', 'docs/mirageos.md'].flatMap((page) =>
  [...read(page).matchAll(/^ts-tender (.*?)( +#.*)?$/gm)].map(([, words]) => words),
);
const mirageWeb = join(process.env.BENCH_IMAGES ?? '', 'mirage-web.hvt');
const realImage: Facility = {
  name: 'mirage-web.hvt in BENCH_IMAGES',
  installable: false,
  present: () => existsSync(mirageWeb),
};

test('the pages have commands', () => expect(COMMANDS.length).toBeGreaterThan(8));

describe.for(['our own server', 'a MirageOS server'])('with %s', (kind) => {
  test.for([...new Set(COMMANDS)])('%s', async (command, context) => {
    const isReal = kind.includes('MirageOS');
    if (isReal) need(context, realImage);
    const cwd = scratchFolder();
    const hasDisk = command.includes('--block');
    mkdirSync(join(cwd, 'dist'));
    const image = hasDisk ? guestImage('test_devices') : isReal ? mirageWeb : guestImage('test_http');
    for (const name of ['app.hvt', 'dist/app.hvt']) copyFileSync(image, join(cwd, name));
    // Free ports stand in for well-known ones, and our own server knows none of MirageOS's arguments.
    const words = command.replace('8080:', '').replace('--gdb', '--gdb-port=0');
    const argv = (isReal ? words : words.replace(/(?<=\.hvt) .*/, '')).split(' ');
    const { printed, child, finished } = start(tenderCommand(...argv), { cwd });

    if (['inspect', 'web'].includes(argv[0]) || hasDisk) return expect((await finished).status).toBe(0);
    await printed(command.includes('--gdb') ? /waiting for a debugger/ : /listening/);
    if (argv.includes('-p')) expect((await fetch((await printed(/open (\S+)\n/))[1])).status).toBe(200);
    child.kill('SIGINT');
    expect((await finished).stderr).toMatch(/Exiting on signal 2\n$/);
    for (const [, output] of command.matchAll(/--(?:pcap|profile)=(\S+)/g))
      expect(existsSync(join(cwd, output))).toBe(true);
  });
});
