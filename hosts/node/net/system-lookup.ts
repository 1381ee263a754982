// The system's own lookup cannot be cancelled. In this process two slow names would hold up all others, and the exit.
import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import type { Cancel } from '../../../src/devices/net/user/host-network.ts';

/** Node gives half of its pool to lookups. */
const THREADS = 256;
/** After this the name servers are asked directly. */
const PATIENCE_MS = 5000;

/** Answers each line `ID NAME` with `ID ADDRESS...`, and dies with its parent. */
const PROGRAM = `Promise.all([import('node:dns'), import('node:readline')]).then(([dns, readline]) => {
  const die = () => process.kill(process.pid, 'SIGKILL');
  process.on('SIGINT', () => {}).stdout.on('error', die);
  readline.createInterface({ input: process.stdin }).on('close', die).on('line', (line) => {
    const [id, name] = line.split(' ');
    dns.lookup(name, { all: true }, (error, found) => {
      process.stdout.write([id, ...(error ? [] : found.map((it) => it.address))].join(' ') + '\\n');
    });
  });
})`;

const waiting = new Map<number, (addresses: readonly string[]) => void>();
let questions: NodeJS.WritableStream | undefined;
let nextId = 0;

/** One process serves all guests. It is started on first use, and keeps nothing alive. */
export function startSystemLookup(): void {
  if (questions) return;
  const giveUp = (): void => {
    questions = undefined;
    for (const answer of [...waiting.values()]) answer([]);
  };
  try {
    const child = spawn(process.execPath, [process.versions.deno ? 'eval' : '-e', PROGRAM], {
      env: { ...process.env, NODE_OPTIONS: '', ELECTRON_RUN_AS_NODE: '1', UV_THREADPOOL_SIZE: `${THREADS}` },
      stdio: ['pipe', 'pipe', 'ignore'],
      windowsHide: true,
    });
    child.on('error', giveUp).on('exit', giveUp).unref();
    for (const pipe of [child.stdin, child.stdout]) {
      pipe.on('error', () => {});
      if ('unref' in pipe && typeof pipe.unref === 'function') pipe.unref();
    }
    createInterface({ input: child.stdout }).on('line', (line) => {
      const [id, ...addresses] = line.split(' ');
      waiting.get(Number(id))?.(addresses);
    });
    questions = child.stdin;
  } catch {
    // The name servers will be asked instead.
  }
}

export function askSystem(name: string, onAnswer: (addresses: readonly string[]) => void): Cancel {
  startSystemLookup();
  const id = nextId++;
  const cancel = (): void => {
    clearTimeout(timer);
    waiting.delete(id);
  };
  const answer = (addresses: readonly string[]): void => {
    cancel();
    onAnswer(addresses);
  };
  const timer = setTimeout(answer, questions ? PATIENCE_MS : 0, []);
  waiting.set(id, answer);
  questions?.write(`${id} ${name}\n`);
  return cancel;
}
