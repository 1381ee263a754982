import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { type Facility, networkNamespaces, program } from '../../test/support/facilities.ts';
import { type Argv, start } from './programs.ts';

export interface PrivateNetwork {
  /** The argument vector that runs a program inside. */
  inside(...argv: Argv): Argv;
  ip(...args: Argv): void;
  /** Adds a TAP interface with the address 10.0.0.1, unless another is given. */
  addTap(name: string, address?: string): void;
  packetsReceived(name: string): number;
}

export const PRIVATE_NETWORK: readonly Facility[] = [networkNamespaces, program('ip'), program('nsenter')];

/** A network namespace that lasts as long as the current section. Needs PRIVATE_NETWORK. */
export async function privateNetwork(): Promise<PrivateNetwork> {
  const holder = start(
    ['unshare', '--net', process.execPath, '-e', 'console.log("up"); setTimeout(() => {}, 36e5)'],
    {},
    0,
  );
  await holder.printed(/up/);
  const enter = `--net=/proc/${holder.pid}/ns/net`;
  const ip = (...args: Argv): void => void execFileSync('nsenter', [enter, 'ip', ...args]);
  ip('link', 'set', 'lo', 'up');
  return {
    inside: (...argv) => ['nsenter', enter, ...argv],
    ip,
    addTap(name, address = '10.0.0.1/24') {
      ip('tuntap', 'add', name, 'mode', 'tap');
      if (address) ip('address', 'add', address, 'dev', name);
      ip('link', 'set', name, 'up');
    },
    packetsReceived(name) {
      const counters = readFileSync(`/proc/${holder.pid}/net/dev`, 'utf8');
      return Number(new RegExp(`${name}: *\\d+ +(\\d+)`).exec(counters)?.[1]);
    },
  };
}
