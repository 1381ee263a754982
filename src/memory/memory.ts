import { FIRST_MAPPED_ADDRESS } from '../../abi/architecture.ts';
import { GuestFault } from '../errors.ts';
import { hex } from '../text.ts';
import { readWide } from './wide.ts';

export type Access = 'read' | 'write' | 'execute';

export interface AddressRange {
  readonly start: number;
  readonly end: number;
}

/** What a guest may do where. It may read from FIRST_MAPPED_ADDRESS up to `size`. All bounds are whole pages. */
export interface MemoryLayout {
  /** At most 4 GiB. */
  readonly size: number;
  /** Ascending. Usually `.data`, then everything above the read-only `.tdata`. The last one ends at `size`. */
  readonly writable: readonly AddressRange[];
  /** Ascending. Overlaps `writable` only if the heap is executable. */
  readonly executable: readonly AddressRange[];
}

export function allows(layout: MemoryLayout, address: number, length: number, access: Access): boolean {
  const end = address + length;
  if (length < 0) return false;
  if (access === 'read') return address >= FIRST_MAPPED_ADDRESS && end <= layout.size;
  const ranges = access === 'write' ? layout.writable : layout.executable;
  for (let index = ranges.length - 1; index >= 0; index--) {
    if (address >= ranges[index].start && end <= ranges[index].end) return true;
  }
  return false;
}

export interface Region extends AddressRange {
  readonly writable: boolean;
  readonly executable: boolean;
}

/** All mapped memory as ascending runs of equal rights, for engines that set page protections. */
export function regionsOf(layout: MemoryLayout): Region[] {
  const edges = [...layout.writable, ...layout.executable].flatMap((range) => [range.start, range.end]);
  const bounds = [...new Set([FIRST_MAPPED_ADDRESS, ...edges, layout.size])].sort((a, b) => a - b);
  return bounds.slice(1).map((end, index) => {
    const start = bounds[index];
    return { start, end, writable: allows(layout, start, 1, 'write'), executable: allows(layout, start, 1, 'execute') };
  });
}

/** Identity-mapped guest memory, in a zeroed buffer that the engine provides. */
export class GuestMemory {
  readonly layout: MemoryLayout;
  /** Unchecked. For the loader, for engines, and for ranges that `check` has passed. */
  readonly bytes: Uint8Array;
  /** Unchecked, like `bytes`. */
  readonly view: DataView;
  readonly #buffer: ArrayBufferLike;

  constructor(buffer: ArrayBufferLike, layout: MemoryLayout) {
    this.layout = layout;
    this.#buffer = buffer;
    this.bytes = new Uint8Array(buffer, 0, layout.size);
    this.view = new DataView(buffer, 0, layout.size);
  }

  /** The one gate for addresses that a guest chose: the tender may do only what the guest itself may. */
  check(address: number, length: number, access: Access): void {
    if (allows(this.layout, address, length, access)) return;
    const place = allows(this.layout, address, length, 'read') ? 'is read-only' : 'is outside its memory';
    throw new GuestFault(`the guest asked for a ${access} of ${length} bytes at ${hex(address)}, which ${place}`);
  }

  /** A checked window on guest memory. An empty one is valid anywhere. */
  span(address: number, length: number, access: Access): Uint8Array {
    if (length === 0) return this.bytes.subarray(0, 0);
    this.check(address, length, access);
    // This is on the path of every frame and sector, and quicker than `subarray`.
    return new Uint8Array(this.#buffer, address, length);
  }

  /** A checked u64. Values beyond 2^53 are rounded, which keeps them beyond every limit. */
  readNumber(address: number): number {
    this.check(address, 8, 'read');
    return readWide(this.view, address);
  }

  readU64(address: number): bigint {
    this.check(address, 8, 'read');
    return this.view.getBigUint64(address, true);
  }

  writeU64(address: number, value: bigint): void {
    this.check(address, 8, 'write');
    this.view.setBigUint64(address, value, true);
  }

  writeI32(address: number, value: number): void {
    this.check(address, 4, 'write');
    this.view.setInt32(address, value, true);
  }
}
