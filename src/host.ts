import type { BlockSettings } from './devices/block/block-device.ts';
import type { Disk } from './devices/block/disk.ts';
import type { Clock } from './devices/clock.ts';
import type { ConsoleDevice } from './devices/console.ts';
import type { Doorbell } from './devices/doorbell.ts';
import type { Bursts } from './devices/net/bursts.ts';
import type { NetDevice, NetSettings } from './devices/net/net-device.ts';
import type { NetPoller } from './devices/net/net-poller.ts';
import type { TenderError } from './errors.ts';

export type EndRequest = 'stopped' | 'timeout';

/** Where a debugging aid writes. It never throws: a failure ends the log with one notice, and the guest runs on. */
export interface Log {
  append(record: Uint8Array): void;
  close(): void;
}

/** Zeros, except for its pieces. */
export interface SparseFile {
  readonly size: number;
  readonly pieces: readonly { readonly offset: number; readonly bytes: Uint8Array }[];
}

/** Whether the byte at an offset may be other than zero. */
export type TouchTest = (offset: number) => boolean;

/** The guest's side answers `open` with `open`, which tells its replies to one connection from those to the next. */
export interface DebuggerMessage {
  readonly kind: 'open' | 'data' | 'close';
  /** One byte in each character. */
  readonly text: string;
}

/** The line to a debugger. To wait: take a `ticket`, look for work, then wait on the ticket. */
export interface DebuggerLink extends Pick<Doorbell, 'ticket' | 'wait'> {
  /** `false` if there is no room yet. */
  send(message: DebuggerMessage): boolean;
  receive(): DebuggerMessage | undefined;
}

/** Someone who may ask for snapshots. Asking also rings the doorbell. */
export interface SnapshotRequests {
  isWanted(): boolean;
  deliver(result: Uint8Array | TenderError): void;
}

/**
 * The world around one machine, on that machine's thread. It knows what each device is attached to, which the machine
 * does not. No member uses `this`, so `{ ...host, openNet }` is a host with other networks.
 * What is asynchronous is so that a host can load its code on first use.
 */
export interface Host {
  /** The thread also serves an event loop, so nothing may block it for long. */
  readonly sharesThread: boolean;
  /** The longest that the guest should run before that event loop has a turn, if it is less than usual. */
  readonly sliceMs?: number;
  /** Rings when a device has news, or there is an end request. */
  readonly doorbell: Doorbell;
  endRequest(): EndRequest | undefined;
  readonly snapshots?: SnapshotRequests;
  /** One line for the user. */
  notify(notice: string): void;

  openClock(): Clock;
  openConsole(): ConsoleDevice;
  openNet(handle: number, settings: NetSettings): Promise<NetDevice>;
  openDisk(handle: number, settings: BlockSettings): Promise<Disk>;
  /** For the networks on which a burst of frames is cheaper than as many single ones. */
  readonly bursts?: Bursts;
  /** `nets` are those that `openNet` gave, by handle. */
  openPoller(nets: ReadonlyMap<number, NetDevice>): Promise<NetPoller>;

  /** `purpose` names the log in messages. Without a path, it goes where notices go. */
  openLog(purpose: string, path: string | undefined, isPrivate?: boolean): Promise<Log>;
  openDebugger(): Promise<DebuggerLink>;
  /** Names a core, and the process within it. */
  readonly processId: number;
  /** Tells the memory that was never touched, which reading would commit. */
  findTouchedPages(memory: Uint8Array): Promise<TouchTest>;
  /** The same for a caller that cannot wait each time. Without it, all memory is read. */
  loadPageFinder?(): Promise<(memory: Uint8Array) => TouchTest>;
  /** The guest has ended, and this memory of its is left to the garbage collector. */
  releaseMemory?(memory: ArrayBufferLike): void;
  /** Replaces nothing, and leaves no partial file. Returns what the user finds it under. */
  saveCore(folder: string, name: string, core: SparseFile): Promise<string>;
}
