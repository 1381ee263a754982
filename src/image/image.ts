import type { Architecture } from '../../abi/architecture.ts';
import type { DeviceDeclaration } from '../../abi/manifest.ts';
import type { Target } from '../../abi/notes.ts';

export interface Segment {
  readonly address: number;
  /** In memory. What `data` does not fill is zero. */
  readonly size: number;
  readonly data: Uint8Array;
  readonly writable: boolean;
  readonly executable: boolean;
}

export interface Section {
  readonly name: string;
  readonly address: number;
  readonly data: Uint8Array;
}

/** A checked unikernel. */
export interface Image {
  readonly architecture: Architecture;
  readonly target: Target;
  readonly abiVersion: number;
  /** A device's handle is its index here plus one. */
  readonly devices: readonly DeviceDeclaration[];
  /** The image aborts through the ABORT hypercall, so HALT with 255 is an ordinary exit. */
  readonly abortsByHypercall: boolean;
  readonly entry: number;
  /** Ascending, and no two share a page. */
  readonly segments: readonly Segment[];
  /** The first page above the image. */
  readonly end: number;
  /** The content of a note that has at least `size` bytes. */
  note(owner: string, type: number, size: number): DataView | undefined;
  /** Sections are for debugging only, so a damaged table reads as none. */
  section(name: string): Section | undefined;
}
