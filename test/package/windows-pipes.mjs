// Runs on Windows' Node beside the installed package, and prints what became of one case. Only it can make such pipes.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { boot } from 'ts-tender';

const image = (name) => `node_modules/ts-tender/images/x86_64/${name}.hvt`;
const flood = [image('test_console'), 'flood'];
const countCalls = (trace) => trace.match(/ puts\(/g).length;

/** Like most readers, it accepts once. It reads nothing until it is told to. */
async function pipe(name) {
  const path = `\\\\.\\pipe\\ts-tender-${process.pid}-${name}`;
  const server = createServer({ pauseOnConnect: true }).listen(path);
  await once(server, 'listening');
  return { path, accepted: once(server, 'connection').then(([socket]) => socket) };
}

function tender(args, stdout = 'ignore') {
  const child = spawn(process.execPath, ['node_modules/ts-tender/dist/ts-tender.cjs', ...args], {
    stdio: ['ignore', stdout, 'pipe'],
  });
  return { child, status: once(child, 'exit').then(([status]) => status) };
}

const CASES = {
  stuckConsole: () => tender(['--timeout=1', ...flood], 'pipe').status,
  stuckStandardError: () => tender(['--timeout=2', '--trace', ...flood], 'pipe').status,
  async stuckLogs() {
    const flags = [];
    for (const name of ['trace', 'profile', 'record', 'report']) flags.push(`--${name}=${(await pipe(name)).path}`);
    return tender(['--timeout=2', ...flags, ...flood]).status;
  },
  async stuckLibrary() {
    const options = { args: ['flood'], trace: (await pipe('trace')).path, timeout: 2000 };
    return (await (await boot(flood[0], options)).exited).kind;
  },
  async slowConsole() {
    const { child, status } = tender([flood[0], 'large', '1000000'], 'pipe');
    await once(child.stdout, 'readable');
    await setTimeout(1500);
    return [(await text(child.stdout)).length, await status];
  },
  async slowStandardError() {
    const { child, status } = tender(['--trace', ...flood, '20000']);
    await once(child.stderr, 'readable');
    await setTimeout(1500);
    return [countCalls(await text(child.stderr)), await status];
  },
  async slowLogs() {
    const [trace, report] = [await pipe('trace'), await pipe('report')];
    const { status } = tender([`--trace=${trace.path}`, `--report=${report.path}`, ...flood, '20000']);
    const reader = await trace.accepted;
    await setTimeout(1500);
    const [calls, outcome] = await Promise.all([text(reader), report.accepted.then(text)]);
    return [countCalls(calls), JSON.parse(outcome).kind, await status];
  },
  async capture() {
    const { path, accepted } = await pipe('capture');
    const { status } = tender([`--pcap:left=${path}`, image('test_frames'), 'send', '3', '100']);
    const chunks = await (await accepted).toArray();
    return [Buffer.concat(chunks).length, await status];
  },
  async readerLeaves() {
    const { path, accepted } = await pipe('trace');
    const { child, status } = tender([`--trace=${path}`, ...flood, '20000']);
    (await accepted).destroy();
    return [await text(child.stderr), await status];
  },
  async noReader() {
    const { child, status } = tender(['--trace=\\\\.\\pipe\\ts-tender-absent', ...flood, '1']);
    return [(await text(child.stderr)).split('; ')[1], await status];
  },
};

console.log(JSON.stringify(await CASES[process.argv[2]]()));
process.exit();
