import type { Disk } from './disk.ts';

export const CLUSTER = 1 << 16;

/** Reads as `base` with the guest's writes on top. Those go to `changes`, which grows by a cluster at a time. */
export class OverlayDisk implements Disk {
  readonly capacity: number;
  /** No one file holds this disk. */
  readonly fd = undefined;
  readonly #base: Disk;
  readonly #changes: Disk;
  /** Where each cluster that was written to lies in `changes`. */
  readonly #places = new Map<number, number>();

  constructor(base: Disk, changes: Disk) {
    this.capacity = base.capacity;
    this.#base = base;
    this.#changes = changes;
  }

  read(offset: number, into: Uint8Array): void {
    for (const { cluster, within, part } of pieces(offset, into)) {
      const place = this.#places.get(cluster);
      if (place === undefined) this.#base.read(cluster + within, part);
      else this.#changes.read(place + within, part);
    }
  }

  write(offset: number, from: Uint8Array): void {
    for (const { cluster, within, part } of pieces(offset, from))
      this.#changes.write((this.#places.get(cluster) ?? this.#copy(cluster)) + within, part);
  }

  /** Their offsets, in the order in which they lie in `changes`. */
  changedClusters(): number[] {
    return [...this.#places.keys()];
  }

  close(): void {
    try {
      this.#changes.close();
    } finally {
      this.#base.close();
    }
  }

  #copy(cluster: number): number {
    const bytes = new Uint8Array(Math.min(CLUSTER, this.capacity - cluster));
    const place = this.#places.size * CLUSTER;
    this.#base.read(cluster, bytes);
    this.#changes.write(place, bytes);
    this.#places.set(cluster, place);
    return place;
  }
}

/** Cuts a transfer at the clusters' borders. A cluster is known by its offset. */
function* pieces(offset: number, bytes: Uint8Array): Generator<{ cluster: number; within: number; part: Uint8Array }> {
  for (let done = 0; done < bytes.length; ) {
    const within = (offset + done) % CLUSTER;
    const part = bytes.subarray(done, done + CLUSTER - within);
    yield { cluster: offset + done - within, within, part };
    done += part.length;
  }
}
