import type { Outcome } from '../../../src/machine/outcome.ts';
import type { BootOptions } from '../options/types.ts';

/** Times are virtual milliseconds. */
export interface SimulatedNetworkOptions {
  /** One way. The default is 0.1. */
  readonly latency?: number;
  /** Each frame takes up to this much more or less, so frames can overtake. */
  readonly jitter?: number;
  /** The share of frames that are lost, from 0 to 1. */
  readonly loss?: number;
  readonly mtu?: number;
  /** Sees each frame as it is sent, whether or not it arrives. */
  readonly onFrame?: (frame: Uint8Array, time: number) => void;
}

export interface SimulatedNetwork {
  /** Drops the frames that are sent from one side to another from now on. A guest that is on no side reaches all. */
  partition(...sides: readonly (readonly SimulatedGuest[])[]): void;
  heal(): void;
}

export interface SimulatedDisk {
  /** What it holds now. */
  readonly bytes: Uint8Array;
  /** Fails every read and write from now on, or only those of one kind. */
  fail(only?: 'read' | 'write'): void;
  repair(): void;
}

export interface SimulatedBootOptions extends Pick<BootOptions, 'args' | 'memory' | 'record' | 'onNotice'> {
  /** By device name. The default MAC comes from the seed. */
  readonly net?: Readonly<
    Record<string, SimulatedNetwork | { readonly network: SimulatedNetwork; readonly mac?: string }>
  >;
  readonly block?: Readonly<Record<string, SimulatedDisk>>;
}

export interface SimulatedGuest {
  /** Its output so far, as text. The last 16 MiB are kept. */
  readonly output: string;
  /** Runs the simulation until the guest has ended. Rejects with TIMEOUT if every guest sleeps for ever. */
  readonly exited: Promise<Outcome>;
  /** Runs the simulation up to the write that makes the output match. `timeout` is in virtual milliseconds. */
  waitFor(pattern: RegExp | string, options?: { readonly timeout?: number }): Promise<RegExpExecArray>;
  /** Kills it, now. Its disks keep what it has written. */
  stop(): Promise<Outcome>;
}
