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
  { report, snapshot }: { readonly report?: string; readonly snapshot?: string } = {},
): void {
  if (dumpcore !== undefined && !isFolder(dumpcore))
    throw badOption(`${printable(dumpcore)} is not a folder; create it, to receive core files`);
  const captures = devices.map((device) => device.type === 'NET_BASIC' && device.pcap);
  const precious = [imagePath, ...devices.map(({ source }) => source)].filter((path) => typeof path === 'string');
  const outputs = [trace?.path, profile, record, report, snapshot, ...captures].filter(
    (path) => typeof path === 'string',
  );
  const usesOf = (paths: readonly string[], path: string): number =>
    isWindowsPipe(path) ? 0 : paths.filter((other) => identityOf(other) === identityOf(path)).length;
  for (const output of outputs) {
    if (usesOf(precious, output) > 0)
      throw badOption(`writing to ${printable(output)} would destroy the guest's image or disk; choose another file`);
    if ((output === record || output === snapshot) && usesOf(outputs, output) > 1)
      throw badOption(
        `${printable(output)} is given for two outputs, and one would spoil the other; choose another file`,
      );
  }
}
