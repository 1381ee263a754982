import type { Guest } from './boot.ts';
import { checkOptions } from './options/check.ts';
import { checkNoneFixed } from './options/fixed.ts';
import type { BootOptions, ImageSource } from './options/types.ts';
import { startGuest } from './start-guest.ts';

/** A device takes no `mac`, `mtu` or `sectorSize` either. */
export type ResumeOptions = Omit<BootOptions, 'args' | 'memory' | 'executableHeap' | 'record'>;

/** Lets a guest go on from a snapshot, on devices that are attached anew. */
export function resume(snapshot: ImageSource, options: ResumeOptions = {}): Promise<Guest> {
  return startGuest(options, async () => {
    const { readSaved, withOrigin } = await import('./saved-guest.ts');
    const unikernel = readSaved(snapshot, 'snapshot');
    const settings = checkOptions(options, unikernel.image.devices, 'library');
    checkNoneFixed(options);
    return { unikernel, settings: withOrigin(settings, unikernel.saved.origin) };
  });
}
