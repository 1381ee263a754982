import { openSync, unlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Disk } from '../../src/devices/block/disk.ts';
import { OverlayDisk } from '../../src/devices/block/overlay.ts';
import { reasonOf, TenderError } from '../../src/errors.ts';
import { printable } from '../../src/text.ts';
import { FileDisk } from './file-disk.ts';

/** A file without a name, so that no ending can leave it behind. */
function openScratchFile(): number {
  const path = join(tmpdir(), `ts-tender-${crypto.randomUUID()}`);
  const fd = openSync(path, 'wx+', 0o600);
  unlinkSync(path);
  return fd;
}

/** The writes go to a temporary file, since a guest could fill any amount of memory with them. */
export function ephemeralDisk(name: string, base: Disk): Disk {
  try {
    return new OverlayDisk(base, new FileDisk(openScratchFile(), 'never'));
  } catch (error) {
    base.close();
    throw new TenderError(
      'DEVICE_UNAVAILABLE',
      `${name}: cannot keep its writes in ${printable(tmpdir())} (${reasonOf(error)}); set ${process.platform === 'win32' ? 'TEMP' : 'TMPDIR'} to a writable folder`,
    );
  }
}
