import { MIB } from '../../abi/architecture.ts';
import type { BlockSettings } from '../../src/devices/block/block-device.ts';
import type { Disk } from '../../src/devices/block/disk.ts';
import { CLUSTER, OverlayDisk } from '../../src/devices/block/overlay.ts';
import type { DiskSource, HostMessage, Post } from './messages.ts';
import type { Tally } from './usage.ts';

/** A worker has it, and the DOM's types do not. */
declare const FileReaderSync: new () => { readAsArrayBuffer(blob: Blob): ArrayBuffer };

/** A read of a Blob is a call to another process, so each one fetches this much. */
const READ_AHEAD = 1 << 18;
/** Writes stay in memory, and a tab that runs out of it is killed. */
const MOST_CHANGED = 1024 * MIB;

const UNCHANGING = { fd: undefined, write(): void {}, close(): void {} };

function baseDisk(source: DiskSource): Disk {
  if (typeof source === 'number') return { ...UNCHANGING, capacity: source, read: (_offset, into) => into.fill(0) };
  let start = 0;
  let ahead = new Uint8Array();
  const read = (offset: number, into: Uint8Array): void => {
    if (offset < start || offset + into.length > start + ahead.length) {
      const part = source.slice(offset, offset + Math.max(into.length, READ_AHEAD));
      ahead = new Uint8Array(new FileReaderSync().readAsArrayBuffer(part));
      start = offset;
      if (ahead.length < into.length) throw new Error('the file shrank');
    }
    into.set(ahead.subarray(offset - start, offset - start + into.length));
  };
  return { ...UNCHANGING, capacity: source.size, read };
}

/** For an overlay, which first writes each cluster whole, and never across two. */
function growingDisk(clusters: Uint8Array<ArrayBuffer>[]): Disk {
  const from = (offset: number): Uint8Array => clusters[Math.floor(offset / CLUSTER)].subarray(offset % CLUSTER);
  return {
    ...UNCHANGING,
    capacity: MOST_CHANGED,
    read: (offset, into) => into.set(from(offset).subarray(0, into.length)),
    write(offset, bytes): void {
      if (offset >= MOST_CHANGED) throw new Error(`a browser keeps at most ${MOST_CHANGED / MIB} MiB of changes`);
      if (offset === clusters.length * CLUSTER) clusters.push(bytes.slice());
      else from(offset).set(bytes);
    },
  };
}

/** The source stays as it is. What the guest wrote goes to the caller when the disk is closed. */
export function openDisk(
  source: DiskSource,
  handle: number,
  { sectorSize, ephemeral }: BlockSettings,
  tally: Tally,
  post: Post<HostMessage>,
): Disk {
  const clusters: Uint8Array<ArrayBuffer>[] = [];
  const overlay = new OverlayDisk(baseDisk(source), growingDisk(clusters));
  return {
    capacity: overlay.capacity,
    fd: undefined,
    read(offset, into): void {
      overlay.read(offset, into);
      tally.sectorsRead += Math.ceil(into.length / sectorSize);
    },
    write(offset, from): void {
      overlay.write(offset, from);
      tally.sectorsWritten += Math.ceil(from.length / sectorSize);
    },
    close(): void {
      if (ephemeral) return;
      const pieces = overlay.changedClusters().map((offset, index) => ({ offset, bytes: clusters[index] }));
      post({ type: 'disk', handle, changes: { size: overlay.capacity, pieces } }, clusters);
    },
  };
}
