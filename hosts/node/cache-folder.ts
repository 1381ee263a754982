import {
  mkdirSync,
  readdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import type { TranslationStore } from '../../src/cpu/translation-store.ts';

const MOST_BYTES = 256 * 2 ** 20;
const DIGEST_SIZE = 32;
/** Only files with such names are ever removed. The ending is that of one that is still being written. */
const OUR_NAMES = /^[0-9a-f]{64}(\.\d+)?$/;

/** Loading node:crypto would slow the small guests, which never get here. */
function digest(parts: readonly (Uint8Array | string)[]): Buffer {
  const crypto: typeof import('node:crypto') = createRequire(import.meta.filename)('node:crypto');
  return parts.reduce((hash, part) => hash.update(part), crypto.createHash('sha256')).digest();
}

/** A name starts with the size of its key, so that most first runs need not hash their image to find nothing. */
function nameStart(key: readonly Uint8Array[]): string {
  return key
    .reduce((sum, { length }) => sum + length, 0)
    .toString(16)
    .padStart(8, '0');
}

/** Windows has no owner and mode to check. A profile is private unless its user has opened it up. */
function isInProfile(folder: string): boolean {
  const { USERPROFILE } = process.env;
  // A junction may lead out of the profile, and a short name into it.
  const trueName = (path: string): string => `${realpathSync.native(path)}\\`.toLowerCase();
  return !!USERPROFILE && trueName(folder).startsWith(trueName(USERPROFILE));
}

/** Translation caches as files, each a checksum and then its bytes. Whatever goes wrong with them only costs time. */
export class CacheFolder implements TranslationStore {
  readonly #folder: string;
  readonly #version: () => string;
  readonly #mostBytes: number;

  /** `version` differs between any two translators. */
  constructor(folder: string, version: () => string, mostBytes: number = MOST_BYTES) {
    this.#folder = folder;
    this.#version = version;
    this.#mostBytes = mostBytes;
  }

  load(key: readonly Uint8Array[]): Uint8Array<ArrayBuffer> | undefined {
    try {
      if (!this.#isPrivate()) return undefined;
      const start = nameStart(key);
      if (!readdirSync(this.#folder).some((name) => name.startsWith(start))) return undefined;
      const name = this.#nameOf(key);
      const path = join(this.#folder, name);
      const stats = statSync(path);
      if (!stats.isFile() || stats.size > this.#mostBytes) return undefined;
      const file = readFileSync(path);
      const contents = file.subarray(DIGEST_SIZE);
      if (!digest([name, contents]).equals(file.subarray(0, DIGEST_SIZE))) return undefined;
      this.#touch(path);
      return contents;
    } catch {
      return undefined;
    }
  }

  save(key: readonly Uint8Array[], contents: Uint8Array): void {
    try {
      mkdirSync(this.#folder, { recursive: true, mode: 0o700 });
      if (!this.#isPrivate() || DIGEST_SIZE + contents.length > this.#mostBytes) return;
      this.#shrinkTo(this.#mostBytes - DIGEST_SIZE - contents.length);
      const name = this.#nameOf(key);
      const unfinished = join(this.#folder, `${name}.${Math.floor(Math.random() * 1e9)}`);
      try {
        writeFileSync(unfinished, Buffer.concat([digest([name, contents]), contents]), { mode: 0o600, flag: 'wx' });
        renameSync(unfinished, join(this.#folder, name));
      } finally {
        rmSync(unfinished, { force: true });
      }
    } catch {
      // The next run translates again.
    }
  }

  #nameOf(key: readonly Uint8Array[]): string {
    const start = nameStart(key);
    return (
      start +
      digest([this.#version(), ...key])
        .toString('hex')
        .slice(start.length)
    );
  }

  /** Anyone who could write there could change what a guest computes. */
  #isPrivate(): boolean {
    if (process.platform === 'win32') return isInProfile(this.#folder);
    const { uid, mode } = statSync(this.#folder);
    return uid === process.geteuid?.() && (mode & 0o077) === 0;
  }

  #touch(path: string): void {
    try {
      utimesSync(path, new Date(), new Date());
    } catch {
      // A read-only cache is still of use.
    }
  }

  /** Removes what was used least recently. */
  #shrinkTo(bytes: number): void {
    const files = readdirSync(this.#folder)
      .filter((name) => OUR_NAMES.test(name))
      .map((name) => ({ path: join(this.#folder, name), stats: statSync(join(this.#folder, name)) }));
    let total = 0;
    for (const { path, stats } of files.sort((a, b) => b.stats.mtimeMs - a.stats.mtimeMs)) {
      total += stats.size;
      if (total > bytes) rmSync(path, { force: true });
    }
  }
}
