// Snapshots, recordings and simulations, against their targets.

import { once } from 'node:events';
import { statSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Guest } from '../../apps/library/index.ts';
import { packageFile } from '../../hosts/node/package-files.ts';
import { program } from '../../test/support/facilities.ts';
import { type Bench, formatFigure } from '../support/bench.ts';
import { projectGuest, realImage } from '../support/guests.ts';
import { PRIVATE_NETWORK, privateNetwork } from '../support/namespace.ts';
import { BARE_NODE, elapsed, emptyCache, medianTimes, start } from '../support/programs.ts';
import { HOST, upstream } from '../support/runners.ts';

type Library = typeof import('../../apps/library/index.ts');

const TURNS = 9;
const LOAD_SECONDS = 2;
const RECORDED_SECONDS = 10;

async function timed(work: () => Promise<unknown>): Promise<number> {
  const before = performance.now();
  await work();
  return performance.now() - before;
}

function request(port: number): Promise<void> {
  return new Promise((resolve, reject) => {
    const socket = connect(port, '127.0.0.1', () => socket.write('GET / HTTP/1.1\r\nConnection: close\r\n\r\n'));
    socket.on('error', reject).once('data', () => resolve(void socket.destroy()));
  });
}

async function requestRate(guest: Guest, seconds: number): Promise<number> {
  const output = await start(['wrk', '-t1', '-c8', `-d${seconds}s`, guest.url(80)]).finished;
  return Number(/Requests\/sec:\s+(\S+)/.exec(output)?.[1]);
}

/** Until it listens, on a TAP in a namespace of its own. */
async function nativeBoot(bench: Bench, stem: string): Promise<number> {
  const spt = await upstream(bench, 'spt');
  if (!spt || !bench.has('the native boot', ...PRIVATE_NETWORK)) return Number.NaN;
  const network = await privateNetwork();
  network.addTap('tap100');
  const toListening = async (): Promise<number> => {
    const before = performance.now();
    const server = start(network.inside(...spt.command(stem, [], ['--net:service=tap100'])));
    await server.printed(/listening/);
    const time = performance.now() - before;
    await server.stop();
    return time;
  };
  const [time] = await medianTimes(TURNS, [toListening]);
  bench.note(`solo5-spt boots the server in ${formatFigure(time)} ms.`);
  return time;
}

async function resuming(bench: Bench, { boot, resume }: Library, image: string, native: number): Promise<void> {
  const row = bench.table([
    'resume to first answer',
    'MiB',
    'taking ms',
    'library ms',
    'command line ms',
    'over node -e 0',
  ]);
  const path = join(bench.folder, 'ready.snap');
  for (const memory of [512, 4096]) {
    const guest = await boot(image, { engine: 'jit', memory, publish: [80] });
    await request(guest.port(80));
    const before = performance.now();
    const saved = await guest.snapshot();
    const taking = performance.now() - before;
    await guest.stop();
    writeFileSync(path, saved);
    const inLibrary = async (): Promise<number> => {
      const before = performance.now();
      const clone = await resume(saved, { publish: [80] });
      await request(clone.port(80));
      const time = performance.now() - before;
      await clone.stop();
      return time;
    };
    const onCommandLine = async (): Promise<number> => {
      const before = performance.now();
      const tender = start([process.execPath, packageFile('dist', 'ts-tender.cjs'), 'resume', '-p', '80', path]);
      await request(Number((await tender.printed(/published on 127.0.0.1:(\d+)\n/))[1]));
      const time = performance.now() - before;
      await tender.stop('SIGTERM');
      return time;
    };
    const [library, line, node] = await medianTimes(TURNS, [inLibrary, onCommandLine, () => elapsed(BARE_NODE)]);
    row(`--mem=${memory}`, ...[saved.length / 2 ** 20, taking, library, line, line / node].map(formatFigure));
    if (memory !== 512) continue;
    bench.target('resume in a warm program over a boot on solo5-spt', library / native, { atMost: 2 });
    bench.target('resume on the command line over node -e 0', line / node, { atMost: 4 });
  }
}

/** The guest fills memory and then writes it all, which a console that is not read holds up. */
async function growing(bench: Bench, { boot, resume }: Library): Promise<void> {
  const row = bench.table(['touched', 'MiB', 'taking ms', 'resume to exit ms']);
  for (const mebibytes of [6, 60]) {
    const guest = await boot(`${projectGuest('test_console', HOST)}.hvt`, {
      engine: 'jit',
      args: ['large', `${mebibytes * 2 ** 20}`],
    });
    await once(guest.console, 'readable');
    const saved = await guest.snapshot();
    const times = await medianTimes(TURNS, [
      () => timed(guest.snapshot),
      () => timed(async () => (await resume(saved)).exited),
    ]);
    await guest.stop();
    row(`${mebibytes} MiB`, ...[saved.length / 2 ** 20, ...times].map(formatFigure));
  }
}

async function recording(bench: Bench, { boot }: Library, image: string): Promise<void> {
  const record = join(bench.folder, 'load.rec');
  const guests = [await boot(image, { engine: 'jit', publish: [80] }), await boot(image, { publish: [80], record })];
  const measurements = guests.map((guest) => () => requestRate(guest, LOAD_SECONDS));
  await medianTimes(2, measurements);
  const [plain, recorded] = await medianTimes(5, measurements);
  for (const guest of guests) await guest.stop();
  bench.table(['under load', 'plain /s', 'recorded /s'])('requests', formatFigure(plain), formatFigure(recorded));
  bench.target('the cost of recording', 100 * (plain / recorded - 1), { atMost: 15, unit: '%' });
}

async function reversing(bench: Bench, { boot, replay }: Library, image: string): Promise<void> {
  const record = join(bench.folder, 'run.rec');
  const server = await boot(image, { publish: [80], record });
  await requestRate(server, RECORDED_SECONDS);
  await server.stop();
  const guest = await replay(record, { gdb: { port: 0 } });
  const steps = ['continue', 'reverse-stepi', 'reverse-stepi', 'reverse-finish'];
  const commands = [
    `target remote 127.0.0.1:${guest.gdbPort}`,
    'echo step 0\\n',
    ...steps.flatMap((step, index) => [step, `echo step ${index + 1}\\n`]),
    'kill',
  ];
  const gdb = start(['gdb', '-nx', '-batch', ...commands.flatMap((command) => ['-ex', command]), image]);
  await gdb.printed(/step 0/);
  const times: number[] = [];
  for (const index of steps.keys()) times.push(await timed(() => gdb.printed(new RegExp(`step ${index + 1}`))));
  await guest.exited;
  const title = `${RECORDED_SECONDS} s of load, ${formatFigure(statSync(record).size / 2 ** 20)} MiB`;
  bench.table(['gdb, in ms', ...steps], 28)(title, ...times.map(formatFigure));
  bench.target('the first reverse step', times[1], { atMost: 1000, unit: ' ms' });
}

export default async function saved(bench: Bench): Promise<void> {
  const library: Library = await import(pathToFileURL(packageFile('dist', 'index.js')).href);
  Object.assign(process.env, emptyCache(bench));
  const hour = await timed(async () => {
    const args = ['3600', '1000000000'];
    await (await new library.Simulation({ seed: 1 }).boot(`${projectGuest('test_history', HOST)}.hvt`, { args }))
      .exited;
  });
  bench.target('a simulated hour of one-second sleeps', hour, { atMost: 1000, unit: ' ms' });

  await growing(bench, library);
  const [stem, facility] = realImage(bench, 'mirage-http', HOST);
  if (!bench.has('the real server', facility)) return;
  await resuming(bench, library, `${stem}.hvt`, await nativeBoot(bench, stem));
  if (bench.has('recording', program('wrk'))) await recording(bench, library, `${stem}.hvt`);
  if (bench.has('reversing', program('wrk'), program('gdb'))) await reversing(bench, library, `${stem}.hvt`);
}
