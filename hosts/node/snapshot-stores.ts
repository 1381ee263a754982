import { readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { SnapshotStore } from '../../engines/jit/snapshot.ts';
import type { MemoryLayout } from '../../src/memory/memory.ts';
import { SnapshotFolder } from './snapshot-folder.ts';

/** Less text than this is translated in about the time that it takes to look for a file. */
const LEAST_TEXT_FOR_DISK = 0x1_0000;
const MOST_IN_MEMORY = 8;

/** The latest snapshots of small images, for a thread that boots one guest after another. */
class RecentSnapshots implements SnapshotStore {
  private entries: { key: Buffer; snapshot: Uint8Array }[] = [];

  load(parts: readonly Uint8Array[]): Uint8Array | undefined {
    const wanted = Buffer.concat(parts);
    return this.entries.find(({ key }) => key.equals(wanted))?.snapshot;
  }

  save(parts: readonly Uint8Array[], snapshot: Uint8Array): void {
    this.entries = [{ key: Buffer.concat(parts), snapshot }, ...this.entries].slice(0, MOST_IN_MEMORY);
  }
}

const recent = new RecentSnapshots();

/** Unbuilt sources have no version, and so no folder. */
function userFolder(): SnapshotStore | undefined {
  const { XDG_CACHE_HOME, LOCALAPPDATA, HOME } = process.env;
  const caches = XDG_CACHE_HOME || LOCALAPPDATA || (HOME && join(HOME, '.cache'));
  if (!caches || !/[\\/]dist[\\/].*js$/.test(import.meta.filename)) return undefined;
  // The build names each file after its contents.
  const version = (): string =>
    readdirSync(dirname(import.meta.filename))
      .filter((name) => name.endsWith('js'))
      .sort()
      .join();
  return new SnapshotFolder(join(caches, 'ts-tender'), version);
}

/** Where the translations of a guest are worth keeping, if anywhere. */
export function snapshotStoreFor({ executable }: MemoryLayout, threadIsReused: boolean): SnapshotStore | undefined {
  if (process.env.TS_TENDER_CACHE === 'off') return undefined;
  if (executable.reduce((sum, { start, end }) => sum + end - start, 0) >= LEAST_TEXT_FOR_DISK) return userFolder();
  return threadIsReused ? recent : undefined;
}
