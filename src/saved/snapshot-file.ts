import { type Architecture, PAGE_SIZE } from '../../abi/architecture.ts';
import { concat, hexOfBytes, viewOf } from '../bytes.ts';
import { REGISTER_NAMES } from '../cpu/registers.ts';
import { layoutOf } from '../image/layout.ts';
import type { Snapshot } from '../machine/saved-state.ts';
import type { TargetTable } from '../machine/targets.ts';
import type { MemoryLayout } from '../memory/memory.ts';
import { savedRanges } from './changed-pages.ts';
import { ChunkReader, chunk, fileHeader } from './container.ts';
import { Fields, jsonChunk } from './fields.ts';
import { readOrigin } from './origin.ts';

const LONGEST_EXTENDED = 1 << 15;
/** The start and the length of a run, in pages. */
const RUN_SIZE = 8;

/** In the order to set them in: x87's stack is counted from the top, which `fstat` holds. */
export const SAVED_REGISTERS: Readonly<Record<Architecture, readonly string[]>> = {
  x86_64: [...new Set(['fstat', ...REGISTER_NAMES.x86_64])],
  aarch64: [...new Set([...REGISTER_NAMES.aarch64, 'tpidrro_el0', 'tpidr_el1', 'sp_el0'])],
};

export function encodeSnapshot(origin: Uint8Array[], state: Omit<Snapshot, 'kind' | 'origin'>): Uint8Array {
  const { runs, hidden, ...rest } = state;
  const table = new Uint8Array(RUN_SIZE * runs.length);
  for (const [index, { address, bytes }] of runs.entries()) {
    viewOf(table).setUint32(RUN_SIZE * index, address / PAGE_SIZE, true);
    viewOf(table).setUint32(RUN_SIZE * index + 4, bytes.length / PAGE_SIZE, true);
  }
  return concat([
    fileHeader('snapshot'),
    ...origin,
    ...jsonChunk('STAT', {
      ...rest,
      counter: hidden.counter,
      details: hidden.details,
      extended: hexOfBytes(hidden.extended ?? new Uint8Array()),
    }),
    ...chunk('RUNS', table),
    ...runs.flatMap(({ bytes }) => chunk('PAGE', bytes)),
  ]);
}

function readRuns(file: ChunkReader, layout: MemoryLayout): Snapshot['runs'] {
  const table = viewOf(file.expect('RUNS'));
  const ranges = savedRanges(layout);
  const runs = [];
  if (table.byteLength % RUN_SIZE !== 0) throw file.damaged('its RUNS chunk has the wrong length');
  for (let at = 0, free = 0; at < table.byteLength; at += RUN_SIZE) {
    const address = table.getUint32(at, true) * PAGE_SIZE;
    const length = table.getUint32(at + 4, true) * PAGE_SIZE;
    const bytes = file.expect('PAGE');
    const fits = address >= free && ranges.some(({ start, end }) => address >= start && address + length <= end);
    if (!fits || length === 0 || bytes.length !== length) throw file.damaged('a run of pages is out of place');
    free = address + length;
    runs.push({ address, bytes });
  }
  if (!file.isAtEnd) throw file.damaged('it goes on after its last page');
  return runs;
}

/** The result holds views of `bytes`. `name` is for messages. */
export function decodeSnapshot(bytes: Uint8Array, name: string, targets: TargetTable): Snapshot {
  const file = new ChunkReader(bytes, name, 'snapshot');
  const { origin, image } = readOrigin(file, name, targets);
  const fields = Fields.read(file, 'STAT');
  const registers = fields.wides('registers', 128);
  const unknown = Object.keys(registers).find((register) => !SAVED_REGISTERS[image.architecture].includes(register));
  if (unknown !== undefined)
    throw file.refusal(`it holds the register ${unknown}, which this ts-tender does not know; upgrade ts-tender`);
  const extended = fields.bytes('extended', 0, LONGEST_EXTENDED);
  return {
    kind: 'snapshot',
    origin,
    engine: fields.word('engine'),
    counterHz: fields.integer('counterHz', 0),
    hidden: {
      counter: fields.wide('counter', 64),
      extended: extended.length > 0 ? extended : undefined,
      ...(fields.has('details') && { details: fields.wides('details', 64) }),
    },
    registers,
    clock: fields.wide('clock', 64),
    tender: fields.wides('tender', 128),
    runs: readRuns(file, layoutOf(image, origin.memorySize)),
  };
}
