import type { EngineName } from '../cpu/engine.ts';
import type { GdbChannel } from '../debug/gdb/channel.ts';
import type { BlockSettings } from '../devices/block/block-device.ts';
import type { Cable } from '../devices/net/ring-net.ts';

export interface NetSpec {
  readonly type: 'NET_BASIC';
  readonly name: string;
  readonly mac: Uint8Array;
  readonly mtu?: number;
  readonly pcap?: string;
  readonly source: { readonly tap: string } | { readonly fd: number } | { readonly cable: Cable };
}

export interface BlockSpec extends BlockSettings {
  readonly type: 'BLOCK_BASIC';
  /** A path, or bytes in shared memory. */
  readonly source: string | Uint8Array;
}

/** Everything that a machine needs, checked, in a form that can be sent to a worker. */
export interface MachineSpec {
  readonly imageBytes: Uint8Array;
  readonly imageName: string;
  readonly commandLine: Uint8Array;
  readonly memorySize: number;
  readonly engine: EngineName | 'auto';
  readonly executableHeap: boolean;
  /** In the manifest's order. */
  readonly devices: readonly (NetSpec | BlockSpec)[];
  /** A ring to the caller, or standard output without one. */
  readonly consoleRing?: SharedArrayBuffer;
  readonly control: ControlBuffers;
  readonly coreFolder?: string;
  readonly trace?: { readonly path?: string };
  readonly profile?: string;
  readonly gdb?: GdbChannel;
}

export interface ControlBuffers {
  readonly request: SharedArrayBuffer;
  readonly doorbell: SharedArrayBuffer;
  readonly unicornStopper: SharedArrayBuffer;
}

/** What a machine needs from the thread that it runs on. */
export interface MachineHost {
  /** The thread also serves an event loop, so nothing may block it for long. */
  readonly sharesThread: boolean;
  /** One line for the user. */
  notify(notice: string): void;
  /** There is something in a ring for the caller's thread. */
  wake(): void;
}
