import type { Recording } from '../machine/saved-state.ts';
import type { TargetTable } from '../machine/targets.ts';
import { ChunkReader } from '../saved/container.ts';
import { readOrigin } from '../saved/origin.ts';
import { EVENTS_TAG } from './events.ts';

/** The result holds views of `bytes`. A chunk that the file's end cuts short is left out. */
export function decodeRecording(bytes: Uint8Array, name: string, targets: TargetTable): Recording {
  const file = new ChunkReader(bytes, name, 'recording');
  const { origin } = readOrigin(file, name, targets);
  const start = file.offset;
  for (let chunk = file.next(); chunk; chunk = file.next())
    if (chunk.tag !== EVENTS_TAG || chunk.payload.length === 0) throw file.damaged('a chunk holds no events');
  return { kind: 'recording', origin, chunks: bytes.subarray(start, file.offset) };
}
