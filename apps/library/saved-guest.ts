// What the library and the command line share when a guest comes from a snapshot or a recording.

import { readSavedFile } from '../../hosts/node/saved-file.ts';
import { decodeRecording } from '../../src/replay/recording-file.ts';
import { decodeSnapshot } from '../../src/saved/snapshot-file.ts';
import { identify, type Unikernel } from './launch.ts';
import type { ImageSource } from './options/types.ts';
import { pathOf } from './read-image.ts';
import { TARGETS } from './targets.ts';

export { FIXED_OPTIONS, refuseFixed, withOrigin } from './options/fixed.ts';

export type SavedUnikernel = Unikernel & Required<Pick<Unikernel, 'saved'>>;

const DECODERS = { snapshot: decodeSnapshot, recording: decodeRecording };

/** All that a replay takes, since the recording stands in for the rest. */
export const REPLAY_OPTIONS = ['timeout', 'signal', 'gdb', 'dumpcore', 'trace', 'profile', 'onNotice'] as const;

export function readSaved(source: ImageSource, format: keyof typeof DECODERS): SavedUnikernel {
  const path = ArrayBuffer.isView(source) ? undefined : pathOf(source, format);
  const name = path ?? `the ${format}`;
  const bytes = ArrayBuffer.isView(source)
    ? new Uint8Array(source.buffer, source.byteOffset, source.byteLength)
    : readSavedFile(name);
  const saved = DECODERS[format](bytes, name, TARGETS);
  return { ...identify({ bytes: saved.origin.imageBytes, name, path }), saved };
}
