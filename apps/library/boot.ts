import type { Duplex, Readable } from 'node:stream';
import type { Outcome } from '../../src/machine/outcome.ts';
import type { EngineName } from './engine-name.ts';
import { identify } from './launch.ts';
import { checkOptions } from './options/check.ts';
import type { BootOptions, ImageSource } from './options/types.ts';
import { readImage } from './read-image.ts';
import { startGuest } from './start-guest.ts';

/** A running unikernel. `await using` stops it at the end of the block. */
export interface Guest extends AsyncDisposable {
  /** The engine that runs it. */
  readonly engine: EngineName;
  /** Its output, byte for byte, from the start. Once you read it, a pause holds the guest back. */
  readonly console: Readable;
  /** Its output so far, as text. The last 16 MiB are kept. */
  readonly output: string;
  /** Settles once the guest has ended, its disks are synced and everything is released. */
  readonly exited: Promise<Outcome>;
  /** Where gdb can connect, if `gdb` was given. */
  readonly gdbPort: number | undefined;
  /**
   * Waits until the output so far or to come matches. Rejects with GUEST_ENDED if the guest ends first, with TIMEOUT
   * after `timeout` milliseconds, and with the reason of an aborted `signal`. The last two leave the guest running.
   */
  waitFor(
    pattern: RegExp | string,
    options?: { readonly timeout?: number; readonly signal?: AbortSignal },
  ): Promise<RegExpExecArray>;
  /** The host port that a guest port is published on. */
  port(guestPort: number, which?: { readonly device?: string; readonly protocol?: 'tcp' | 'udp' }): number;
  /** The same as an address to fetch, such as `http://127.0.0.1:8080`. Guest port 443 gives `https`. */
  url(guestPort: number, which?: { readonly device?: string }): string;
  /** The Ethernet frames to and from a device of type `frames`, one Uint8Array each. */
  frames(device: string): Duplex;
  /** Its state now, which `resume` takes and which a snapshot file holds. The guest runs on. */
  snapshot(): Promise<Uint8Array>;
  /** Ends the guest if it has not ended, and gives `exited`. */
  stop(): Promise<Outcome>;
}

/** Starts a unikernel on a thread of its own. Rejects with a TenderError if it cannot start. */
export function boot(image: ImageSource, options: BootOptions = {}): Promise<Guest> {
  return startGuest(options, async () => {
    const unikernel = identify(readImage(image));
    return { unikernel, settings: checkOptions(options, unikernel.image.devices, 'library') };
  });
}
