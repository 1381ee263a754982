import { printable } from '../../src/text.ts';
import type { Guest } from './boot.ts';
import { checkOptions } from './options/check.ts';
import { MACHINE_OPTIONS } from './options/machine.ts';
import { checkObject, checkTable } from './options/row.ts';
import type { BootOptions, ImageSource } from './options/types.ts';
import { startGuest } from './start-guest.ts';

export type ReplayOptions = Pick<
  BootOptions,
  'timeout' | 'signal' | 'gdb' | 'dumpcore' | 'trace' | 'profile' | 'onNotice'
>;

/** Runs a recorded guest again, without its sleeps. It touches no image, disk or network. */
export function replay(source: ImageSource, options: ReplayOptions = {}): Promise<Guest> {
  return startGuest(options, async () => {
    const { REPLAY_OPTIONS, readSaved, withOrigin } = await import('./saved-guest.ts');
    const unikernel = readSaved(source, 'recording');
    const rows = Object.fromEntries(REPLAY_OPTIONS.map((key) => [key, MACHINE_OPTIONS[key]]));
    checkTable(rows, checkObject(options, 'options'), (key) => `replay's ${printable(key)}`);
    return { unikernel, settings: withOrigin(checkOptions(options, [], 'library'), unikernel.saved.origin) };
  });
}
