import { statSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { TenderError } from '../../../src/errors.ts';
import { badImage, ElfFile } from '../../../src/image/elf.ts';
import { readDevices } from '../../../src/image/notes.ts';
import { type ImageFile, readImage } from '../../library/read-image.ts';

/** Polling outlasts a build that removes the image's folder, and works on every file system. */
const POLL_MS = 100;

function stampOf(path: string): string {
  try {
    const { ino, size, mtimeNs } = statSync(path, { bigint: true });
    return `${ino} ${size} ${mtimeNs}`;
  } catch {
    return 'absent';
  }
}

function readWholeImage(path: string): ImageFile {
  const file = readImage(path);
  const elf = new ElfFile(file.bytes, path);
  readDevices(elf);
  if (elf.lacksItsEnd) throw badImage(path, 'it is cut short');
  return file;
}

/** The images that appear at one path, one after another. */
export class Builds {
  readonly #path: string;
  readonly #notify: (notice: string) => void;
  /** The last state of the file that was looked into. */
  #seen: string | undefined;

  constructor(path: string, notify: (notice: string) => void) {
    this.#path = path;
    this.#notify = notify;
  }

  /** Waits for a whole image that is new and has stopped changing. Gives nothing if `isOver` comes first. */
  async next(isOver: () => boolean): Promise<ImageFile | undefined> {
    let hasComplained = false;
    let stamp = stampOf(this.#path);
    while (!isOver()) {
      const before = stamp;
      await setTimeout(POLL_MS);
      stamp = stampOf(this.#path);
      if (stamp !== before || stamp === this.#seen || isOver()) continue;
      this.#seen = stamp;
      try {
        const file = readWholeImage(this.#path);
        if (stampOf(this.#path) === stamp) return file;
      } catch (error) {
        if (!(error instanceof TenderError)) throw error;
        if (!hasComplained) this.#notify(`${error.message.replace(/; [^;]*$/, '')}; waiting for a whole image`);
        hasComplained = true;
      }
    }
    return undefined;
  }
}
