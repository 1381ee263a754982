import { reasonOf } from '../../errors.ts';
import type { Disk } from './disk.ts';

export type BlockResult = 'done' | 'beyond-capacity' | 'failed';

export interface BlockSettings {
  readonly name: string;
  readonly sectorSize: number;
  readonly readOnly: boolean;
  readonly sync: boolean;
  /** The guest's writes last as long as the guest, and never reach the storage. */
  readonly ephemeral?: boolean;
  /** The size of the storage to make, if there is none. */
  readonly create?: number;
}

/** A disk as the guest sees it. A failure goes to the guest as a result, and to the user once for each cause. */
export class BlockDevice {
  readonly settings: BlockSettings;
  readonly disk: Disk;
  readonly #notify: (notice: string) => void;
  readonly #reported = new Set<string>();

  constructor(settings: BlockSettings, disk: Disk, notify: (notice: string) => void) {
    this.settings = settings;
    this.disk = disk;
    this.#notify = notify;
  }

  holds(offset: number, length: number): boolean {
    return offset < this.disk.capacity && offset + length <= this.disk.capacity;
  }

  transfer(direction: 'read' | 'write', offset: number, bytes: Uint8Array): BlockResult {
    if (!this.holds(offset, bytes.length)) return 'beyond-capacity';
    if (direction === 'write' && this.settings.readOnly)
      return this.#fail('a write was refused because the disk is attached read-only');
    try {
      if (direction === 'read') this.disk.read(offset, bytes);
      else this.disk.write(offset, bytes);
      return 'done';
    } catch (error) {
      return this.#fail(`a ${direction} failed (${reasonOf(error)}); the guest was told, but check the disk`);
    }
  }

  #fail(problem: string): 'failed' {
    if (!this.#reported.has(problem)) this.#notify(`${this.settings.name}: ${problem}`);
    this.#reported.add(problem);
    return 'failed';
  }
}
