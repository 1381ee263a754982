import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { EngineConfig } from '../../src/cpu/engine.ts';
import type { JitSupplies, TranslationStore } from '../../src/cpu/translation-store.ts';
import type { MemoryLayout } from '../../src/memory/memory.ts';
import { CacheFolder } from './cache-folder.ts';
import { NEEDS } from './sandbox/needs.ts';

/** Less text than this is translated in about the time that it takes to look for a file. */
const LEAST_TEXT_FOR_DISK = 0x1_0000;
const MOST_IN_MEMORY = 8;
const IS_BUILT = /[\\/]dist[\\/].*js$/.test(import.meta.filename);

/** The latest translations of small images, for a thread that boots one guest after another. */
class RecentTranslations implements TranslationStore {
  #entries: { key: Buffer; contents: Uint8Array<ArrayBuffer> }[] = [];

  load(parts: readonly Uint8Array[]): Uint8Array<ArrayBuffer> | undefined {
    const wanted = Buffer.concat(parts);
    return this.#entries.find(({ key }) => key.equals(wanted))?.contents;
  }

  save(parts: readonly Uint8Array[], contents: Uint8Array<ArrayBuffer>): void {
    this.#entries = [{ key: Buffer.concat(parts), contents }, ...this.#entries].slice(0, MOST_IN_MEMORY);
  }
}

const recent = new RecentTranslations();

/** Unbuilt sources have no version, and so no folder. */
function userFolder(): TranslationStore | undefined {
  const { XDG_CACHE_HOME, LOCALAPPDATA, HOME } = process.env;
  const caches = XDG_CACHE_HOME || LOCALAPPDATA || (HOME && join(HOME, '.cache'));
  if (!caches || !IS_BUILT) return undefined;
  // The build names each file after its contents. Float code depends on the host's CPU, and on whether V8 compiles it.
  const version = (): string =>
    readdirSync(dirname(import.meta.filename))
      .filter((name) => name.endsWith('js'))
      .sort()
      .concat(process.arch, process.versions.bun ? ['bun'] : [])
      .join();
  NEEDS.caches.add(join(caches, 'ts-tender'));
  return new CacheFolder(join(caches, 'ts-tender'), version);
}

/** Where the translations of a guest are worth keeping, if anywhere. */
function storeFor({ executable }: MemoryLayout, threadIsReused: boolean): TranslationStore | undefined {
  if (process.env.TS_TENDER_CACHE === 'off') return undefined;
  if (executable.reduce((sum, { start, end }) => sum + end - start, 0) >= LEAST_TEXT_FOR_DISK) return userFolder();
  return threadIsReused ? recent : undefined;
}

function readKit({ architecture, mode }: EngineConfig): Uint8Array<ArrayBuffer> | undefined {
  try {
    return IS_BUILT
      ? readFileSync(join(dirname(import.meta.filename), '../kits', `${architecture}-${mode}`))
      : undefined;
  } catch {
    // The translator then makes its own.
    return undefined;
  }
}

export function jitSupplies(config: EngineConfig, threadIsReused: boolean): JitSupplies {
  return { store: storeFor(config.layout, threadIsReused), loadKit: () => readKit(config) };
}
