import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { isWindowsPipe } from '../../../hosts/node/outputs.ts';
import { badOption } from '../../../src/errors.ts';
import { printable } from '../../../src/text.ts';
import type { Settings } from './check.ts';

/** The same for every name of one file. A disk that is yet to be made has only its path. */
function identityOf(path: string): string {
  try {
    const { dev, ino } = statSync(path, { bigint: true });
    return `${dev}:${ino}`;
  } catch {
    return resolve(path);
  }
}

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}

/** Outputs are emptied when they are opened, so a slip of the shell's completion must not reach a disk or the image. */
export function guardOutputs(
  imagePath: string | undefined,
  { devices, trace, profile, record, dumpcore }: Settings,
  ...others: (string | undefined)[]
): void {
  if (dumpcore !== undefined && !isFolder(dumpcore))
    throw badOption(`${printable(dumpcore)} is not a folder; create it, to receive core files`);
  const captures = devices.map((device) => device.type === 'NET_BASIC' && device.pcap);
  const precious = [imagePath, ...devices.map(({ source }) => source)].filter((path) => typeof path === 'string');
  for (const output of [trace?.path, profile, record, ...others, ...captures].filter(
    (path) => typeof path === 'string',
  )) {
    if (!isWindowsPipe(output) && precious.some((path) => identityOf(path) === identityOf(output)))
      throw badOption(`writing to ${printable(output)} would destroy the guest's image or disk; choose another file`);
  }
}
