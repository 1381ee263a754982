import { execFileSync } from 'node:child_process';
import { start } from './processes.ts';

/** A network namespace that lasts as long as the current test. Needs `networkNamespaces` and the `ip` program. */
export async function privateNetwork() {
  const holder = start(['unshare', '--net', process.execPath, '-e', 'console.log("up"); setTimeout(() => {}, 6e5)']);
  await holder.printed(/up/);
  /** The argument vector that runs a program inside. */
  const inside = (...argv: string[]) => ['nsenter', `--net=/proc/${holder.child.pid}/ns/net`, ...argv];
  const ip = (...args: string[]) => execFileSync('nsenter', inside('ip', ...args).slice(1), { encoding: 'utf8' });
  const addTap = (name = 'tap100', address = '10.0.0.1/24', mtu = 1500) => {
    ip('tuntap', 'add', name, 'mode', 'tap');
    if (address) ip('address', 'add', address, 'dev', name);
    ip('link', 'set', name, 'up', 'mtu', `${mtu}`);
  };
  ip('link', 'set', 'lo', 'up');
  return { inside, ip, addTap };
}
