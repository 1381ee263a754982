import type { HiddenState } from '../cpu/engine.ts';
import type { RegisterSnapshot } from '../cpu/registers.ts';

export type SavedDevice = { readonly name: string } & (
  | { readonly type: 'NET_BASIC'; readonly mac: Uint8Array; readonly mtu: number }
  | { readonly type: 'BLOCK_BASIC'; readonly capacity: number; readonly sectorSize: number; readonly readOnly: boolean }
);

/** What a guest was given when it booted. */
export interface Origin {
  readonly imageBytes: Uint8Array;
  readonly commandLine: Uint8Array;
  readonly memorySize: number;
  readonly executableHeap: boolean;
  readonly devices: readonly SavedDevice[];
  /** Of its CPU, by Linux's names. */
  readonly features: readonly string[];
}

/** What a tender remembers between calls, and the call that its guest is asleep in. */
export type TenderState = Readonly<Partial<Record<string, bigint>>>;

/** A checked snapshot, as plain data. */
export interface Snapshot {
  readonly kind: 'snapshot';
  readonly origin: Origin;
  /** The one that took it. */
  readonly engine: string;
  readonly counterHz: number;
  readonly hidden: HiddenState;
  readonly registers: RegisterSnapshot;
  /** The monotonic clock. */
  readonly clock: bigint;
  readonly tender: TenderState;
  /** Where memory differs from the image as it is loaded. */
  readonly runs: readonly { readonly address: number; readonly bytes: Uint8Array }[];
}

/** A recording whose checksums are right, as plain data. */
export interface Recording {
  readonly kind: 'recording';
  readonly origin: Origin;
  /** Whole chunks of events, with their headers. None is empty, and no event spans two. */
  readonly chunks: Uint8Array;
}
