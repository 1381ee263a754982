// What the library and the command line share when a guest comes from a snapshot or a recording.

import { readSavedFile } from '../../hosts/node/saved-file.ts';
import { badOption } from '../../src/errors.ts';
import type { Origin } from '../../src/machine/saved-state.ts';
import { decodeRecording } from '../../src/replay/recording-file.ts';
import { decodeSnapshot } from '../../src/saved/snapshot-file.ts';
import { identify, type Unikernel } from './launch.ts';
import type { CheckedDevice, Settings } from './options/check.ts';
import type { ImageSource } from './options/types.ts';
import { pathOf } from './read-image.ts';
import { TARGETS } from './targets.ts';

export type SavedUnikernel = Unikernel & Required<Pick<Unikernel, 'saved'>>;

const DECODERS = { snapshot: decodeSnapshot, recording: decodeRecording };

/** All that a replay takes, since the recording stands in for the rest. */
export const REPLAY_OPTIONS = ['timeout', 'signal', 'gdb', 'dumpcore', 'trace', 'profile', 'onNotice'] as const;

/** The options, of the machine or of a device, that the guest has already seen. */
export const FIXED_OPTIONS: readonly string[] = ['args', 'memory', 'executableHeap', 'mac', 'mtu', 'sectorSize'];

export function refuseFixed(name: string): Error {
  return badOption(`${name} was settled when the guest first booted; leave it out`);
}

export function readSaved(source: ImageSource, format: keyof typeof DECODERS): SavedUnikernel {
  const path = ArrayBuffer.isView(source) ? undefined : pathOf(source, format);
  const name = path ?? `the ${format}`;
  const bytes = ArrayBuffer.isView(source)
    ? new Uint8Array(source.buffer, source.byteOffset, source.byteLength)
    : readSavedFile(name);
  const saved = DECODERS[format](bytes, name, TARGETS);
  return { ...identify({ bytes: saved.origin.imageBytes, name, path }), saved };
}

export function withOrigin(settings: Settings, origin: Origin): Settings {
  const devices = settings.devices.map((device, index): CheckedDevice => {
    const saved = origin.devices[index];
    if (device.type === 'NET_BASIC' && saved.type === 'NET_BASIC') return { ...device, mac: saved.mac, mtu: saved.mtu };
    return device.type === 'BLOCK_BASIC' && saved.type === 'BLOCK_BASIC'
      ? { ...device, sectorSize: saved.sectorSize }
      : device;
  });
  const { commandLine: args, executableHeap } = origin;
  return { ...settings, devices, args, executableHeap };
}
