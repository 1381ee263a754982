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

type Format = keyof typeof DECODERS;

/** The caller's arrays that were used before, and for those used twice a checked copy that every worker can share. */
const known = new WeakMap<object, { readonly copy: Uint8Array; readonly unikernel: SavedUnikernel } | undefined>();

function decode(bytes: Uint8Array, format: Format, path?: string): SavedUnikernel {
  const name = path ?? `the ${format}`;
  const saved = DECODERS[format](bytes, name, TARGETS);
  return { ...identify({ bytes: saved.origin.imageBytes, name, path }), saved };
}

/** Comparing takes a tenth of the time of checking and sending. Shared memory is slow to be freed, so one use gets none. */
function decodeAgain(source: Uint8Array, format: Format): SavedUnikernel {
  const bytes = new Uint8Array(source.buffer, source.byteOffset, source.byteLength);
  const last = known.get(source);
  if (last?.unikernel.saved.kind === format && Buffer.compare(last.copy, bytes) === 0) return last.unikernel;
  if (last !== undefined || !known.has(source)) {
    known.set(source, undefined);
    return decode(bytes, format);
  }
  const copy = new Uint8Array(new SharedArrayBuffer(bytes.length));
  copy.set(bytes);
  const unikernel = decode(copy, format);
  known.set(source, { copy, unikernel });
  return unikernel;
}

export function readSaved(source: ImageSource, format: Format): SavedUnikernel {
  if (ArrayBuffer.isView(source)) return decodeAgain(source, format);
  const path = pathOf(source, format);
  return decode(readSavedFile(path), format, path);
}
