import {
  accessSync,
  closeSync,
  constants,
  fstatSync,
  fsyncSync,
  openSync,
  readSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { badOption, reasonOf, TenderError } from '../../src/errors.ts';
import { badImage } from '../../src/image/elf.ts';
import { formatOf, MAGIC_SIZE } from '../../src/saved/formats.ts';
import { printable } from '../../src/text.ts';

const LONGEST_TRANSFER = 1 << 30;
/** Node 20 has no longer array. */
const LONGEST_FILE = 2 ** 32;

function readInto(fd: number, bytes: Uint8Array): Uint8Array {
  let done = 0;
  for (let count = 1; count > 0 && done < bytes.length; done += count)
    count = readSync(fd, bytes.subarray(done, done + LONGEST_TRANSFER), { position: done });
  return bytes.subarray(0, done);
}

/** Of a file that has no magic of ours, the start is enough to say so. */
export function readSavedFile(path: string): Uint8Array {
  let fd: number | undefined;
  try {
    fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
    const stats = fstatSync(fd);
    if (!stats.isFile()) throw badImage(path, 'it is a folder, device, pipe or socket; give a regular file');
    const start = readInto(fd, new Uint8Array(MAGIC_SIZE));
    if (formatOf(start) === undefined) return start;
    if (stats.size > LONGEST_FILE) throw badImage(path, 'it is larger than the limit of 4 GiB; get another copy');
    return readInto(fd, new Uint8Array(stats.size));
  } catch (error) {
    if (error instanceof TenderError) throw error;
    if (error instanceof RangeError) throw badImage(path, 'it does not fit in memory; raise the memory limit');
    throw badImage(path, `cannot read it (${reasonOf(error)}); check the path`);
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

/** A file that will appear whole or not at all, for its owner alone. Until then, one of the same name stays as it is. */
export class WholeFile {
  readonly folder: string;
  readonly #path: string;
  readonly #name: string;

  /** Looks now, so that a wrong path costs no run. */
  constructor(path: string) {
    this.#name = printable(path);
    try {
      const old = statSync(path, { throwIfNoEntry: false });
      if (old && !old.isFile()) throw new Error('it is not a regular file');
      this.#path = old ? realpathSync(path) : path;
      this.folder = dirname(this.#path);
      accessSync(this.folder, constants.W_OK);
    } catch (error) {
      throw badOption(`cannot write ${this.#name} (${reasonOf(error)}); choose another path`);
    }
  }

  write(bytes: Uint8Array): void {
    const draft = join(this.folder, `.ts-tender-${Math.random().toString(36).slice(2)}`);
    try {
      const fd = openSync(draft, 'wx', 0o600);
      try {
        for (let done = 0; done < bytes.length; ) done += writeSync(fd, bytes.subarray(done, done + LONGEST_TRANSFER));
        fsyncSync(fd);
      } finally {
        closeSync(fd);
      }
      renameSync(draft, this.#path);
    } catch (error) {
      rmSync(draft, { force: true });
      throw new TenderError(
        'HOST_FAILURE',
        `cannot write ${this.#name} (${reasonOf(error)}); check its folder's space and permissions`,
      );
    }
  }
}
