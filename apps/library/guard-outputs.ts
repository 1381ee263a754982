import { statSync } from 'node:fs';
import { badOption } from '../../src/errors.ts';
import { printable } from '../../src/text.ts';
import type { BootOptions } from './options.ts';

/** The same for every name of one file. */
function identityOf(path: string): string | undefined {
  try {
    const { dev, ino } = statSync(path, { bigint: true });
    return `${dev}:${ino}`;
  } catch {
    return undefined;
  }
}

/** Outputs are emptied when they are opened, so a slip of the shell's completion must not reach a disk or the image. */
export function guardOutputs(
  imagePath: string | undefined,
  { net = {}, block = {}, trace, profile }: BootOptions,
  report?: string,
): void {
  const captures = Object.values(net).map((network) => typeof network === 'object' && network.pcap);
  const disks = Object.values(block).map((disk) => (typeof disk === 'object' && 'path' in disk ? disk.path : disk));
  const precious = [imagePath, ...disks].filter((path) => typeof path === 'string');
  for (const output of [trace, profile, report, ...captures].filter((path) => typeof path === 'string')) {
    const identity = identityOf(output);
    if (identity !== undefined && precious.some((path) => identityOf(path) === identity)) {
      throw badOption(`writing to ${printable(output)} would destroy the guest's image or disk; choose another file`);
    }
  }
}
