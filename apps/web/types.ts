import type { Usage } from '../../hosts/web/usage.ts';
import type { Outcome } from '../../src/machine/outcome.ts';
import type { BootOptions as NodeBootOptions } from '../library/options/types.ts';
import type { NetworkSwitch } from '../library/switch.ts';

/** An address to fetch, or the image itself. */
export type ImageSource = string | URL | Blob | Uint8Array;

/** What a network device is plugged into. */
export type NetworkOptions = {
  /** Such as `02:00:00:00:00:01`. The default is random. */
  readonly mac?: string;
  /** The default is 1500. */
  readonly mtu?: number;
} & (
  | /** A gateway that leads to `Guest.fetch` and nowhere else. The default subnet is 10.0.0.0/24. */
  { readonly type: 'user'; readonly subnet?: string }
  /** Raw frames, through `Guest.frames`. */
  | { readonly type: 'frames' }
  | { readonly type: 'switch'; readonly switch: NetworkSwitch }
);

/** What a block device starts with. `Guest.disk` gives what it ends with. */
export type BlockOptions = {
  /** A power of two from 512 to 32768. The default is 512. */
  readonly sectorSize?: number;
  readonly readOnly?: boolean;
  /** The guest's writes last as long as the guest. */
  readonly ephemeral?: boolean;
} & (
  | { readonly blob: Blob }
  /** Holds the guest's writes once it has ended. */
  | { readonly buffer: Uint8Array }
  /** A blank disk of this many bytes. */
  | { readonly size: number }
);

export interface BootOptions extends Pick<NodeBootOptions, 'args' | 'memory' | 'timeout' | 'signal' | 'onNotice'> {
  /** By device name. One that is left out gets `@user`. */
  readonly net?: Readonly<Record<string, '@user' | NetworkOptions>>;
  /** By device name. */
  readonly block?: Readonly<Record<string, Blob | Uint8Array | BlockOptions>>;
  /** Keeps a core in `Guest.core` after an abort or a fault. */
  readonly dumpcore?: boolean;
}

/** A device takes no `mac`, `mtu` or `sectorSize` either. */
export type ResumeOptions = Omit<BootOptions, 'args' | 'memory'>;

export interface FetchOptions extends Pick<RequestInit, 'method' | 'headers' | 'body' | 'signal' | 'redirect'> {
  /** The default is the first network that has `@user`. */
  readonly device?: string;
}

export type Duplex = ReadableWritablePair<Uint8Array, Uint8Array>;

/** A unikernel that runs in a worker. `await using` stops it at the end of the block. */
export interface Guest extends AsyncDisposable {
  readonly engine: 'jit';
  /** Its output, byte for byte, from the start. Once you read it, a pause holds the guest back. */
  readonly console: ReadableStream<Uint8Array>;
  /** Its output so far, as text. The last 16 MiB are kept. */
  readonly output: string;
  /** Settles once the guest has ended. */
  readonly exited: Promise<Outcome>;
  /** Renewed four times a second, and at the end. */
  readonly usage: Usage;
  /** The core file, once `exited` names one. */
  readonly core: Blob | undefined;
  /**
   * Waits until the output so far or to come matches. Rejects with GUEST_ENDED if the guest ends first, with TIMEOUT
   * after `timeout` milliseconds, and with the reason of an aborted `signal`. The last two leave the guest running.
   */
  waitFor(
    pattern: RegExp | string,
    options?: { readonly timeout?: number; readonly signal?: AbortSignal },
  ): Promise<RegExpExecArray>;
  /** Asks the guest's web server. A path goes to port 80, and a whole `http:` URL gives another port or `Host`. */
  fetch(path: string | URL, options?: FetchOptions): Promise<Response>;
  /** The Ethernet frames to and from a device of type `frames`, one Uint8Array each. */
  frames(device: string): Duplex;
  /** What a disk holds, once the guest has ended. */
  disk(device: string): Promise<Blob>;
  /** Its state now, which `resume` takes and which a snapshot file holds. The guest runs on. */
  snapshot(): Promise<Uint8Array>;
  /** Ends the guest if it has not ended, and gives `exited`. */
  stop(): Promise<Outcome>;
}
