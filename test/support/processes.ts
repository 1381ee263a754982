import { type SpawnOptions, spawn } from 'node:child_process';
import { onTestFinished } from 'vitest';
import { CLI } from './paths.ts';

export interface Finished {
  status: number | null;
  signal: string | null;
  bytes: Buffer;
  stdout: string;
  stderr: string;
}

/** Starts a program that ends with the current test at the latest. */
export function start([command, ...args]: string[], options: SpawnOptions = {}) {
  const child = spawn(command, args, { stdio: ['ignore', 'pipe', 'pipe'], ...options });
  onTestFinished(() => void child.kill('SIGKILL'));
  const chunks: Buffer[] = [];
  let stderr = '';
  child.stdout?.on('data', (chunk) => chunks.push(chunk));
  child.stderr?.on('data', (chunk) => {
    stderr += chunk;
  });
  const output = () => `${Buffer.concat(chunks)}${stderr}`;
  const finished = new Promise<Finished>((resolve, reject) => {
    child.on('error', reject).on('close', (status, signal) => {
      const bytes = Buffer.concat(chunks);
      resolve({ status, signal, bytes, stdout: bytes.toString(), stderr });
    });
  });
  /** Waits until standard output or standard error matches. */
  const printed = (pattern: RegExp) =>
    new Promise<RegExpExecArray>((resolve, reject) => {
      const look = () => {
        const match = pattern.exec(output());
        if (match) resolve(match);
      };
      child.stdout?.on('data', look);
      child.stderr?.on('data', look);
      look();
      finished.then(() => reject(new Error(`${command} ended before printing ${pattern}:\n${output()}`)), reject);
    });
  return { child, finished, printed };
}

export const run = (argv: string[], options?: SpawnOptions) => start(argv, options).finished;

/** The argument vector of the built command line. */
export const tenderCommand = (...args: string[]) => [process.execPath, '--', CLI, ...args];

export const tender = (...args: string[]) => run(tenderCommand(...args));
