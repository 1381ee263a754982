import { type ChildProcess, spawn } from 'node:child_process';

/** The end of its input, with no line before it, means that this process died first. */
const SCRIPT = 'read released || kill -9 "$1"';

/** Ends `child` if this process dies, even of SIGKILL. On Windows, Node's job object already does so. */
export function neverOutliveUs(child: ChildProcess): void {
  if (process.platform === 'win32' || child.pid === undefined) return;
  const watchdog = spawn('/bin/sh', ['-c', SCRIPT, 'ts-tender-watchdog', `${child.pid}`], {
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true,
  });
  watchdog.on('error', (error) => child.emit('error', error));
  watchdog.stdin.on('error', () => {});
  child.on('exit', () => watchdog.stdin.end('\n'));
}
