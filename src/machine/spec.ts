import type { BlockSettings } from '../devices/block/block-device.ts';
import type { NetSettings } from '../devices/net/net-device.ts';
import type { Recording, Snapshot } from './saved-state.ts';

export type DeviceSpec =
  (NetSettings & { readonly type: 'NET_BASIC' }) | (BlockSettings & { readonly type: 'BLOCK_BASIC' });

/** A machine as checked, plain data. What its devices are attached to is the Host's business. */
export interface MachineSpec {
  readonly imageBytes: Uint8Array;
  readonly imageName: string;
  readonly commandLine: Uint8Array;
  readonly memorySize: number;
  /** An engine's name, or `auto`. */
  readonly engine: string;
  readonly executableHeap: boolean;
  /** In the manifest's order, so a device's handle is its index plus one. */
  readonly devices: readonly DeviceSpec[];
  readonly coreFolder?: string;
  readonly trace?: { readonly path?: string };
  readonly profile?: string;
  readonly gdb?: boolean;
  /** A snapshot to go on from, or a recording that stands in for every device. */
  readonly saved?: Snapshot | Recording;
  /** The seed of a simulation of this guest alone. Nothing may send to its networks. */
  readonly simulate?: number;
  /** The path of a recording to write. */
  readonly record?: string;
  /** Once the console matches, the host gets a snapshot and the guest is stopped. */
  readonly snapshotWhen?: RegExp;
}
