// The cold code that a run needed, kept so that the next run of the same image starts with it in one module.
import { REGION } from './dispatcher.ts';
import type { Flow } from './front-end.ts';
import type { Guest } from './region/guest.ts';
import type { Block } from './region/profile.ts';
import { ByteWriter } from './wasm/byte-writer.ts';
import type { ModuleWriter } from './wasm/module-writer.ts';

/** Keeps bytes under a key. It gives back exactly what this same translator saved, or nothing, and never throws. */
export interface SnapshotStore {
  load(key: readonly Uint8Array[]): Uint8Array | undefined;
  save(key: readonly Uint8Array[], snapshot: Uint8Array): void;
}

/** A cold region whose code holds nothing that differs between runs, such as the number of a host function. */
export interface PortableRegion {
  /** As in a module's code section. */
  readonly body: Uint8Array;
  readonly blocks: readonly Block[];
}

const FLOWS: readonly Flow[] = ['next', 'branch', 'jump', 'call', 'return', 'stop'];
const NUMBERS_PER_BLOCK = 10;

/** All that cold code is made from. */
export function snapshotKey({ memory, mode, frontEnd }: Guest): Uint8Array[] {
  const { layout, bytes } = memory;
  const setting = new TextEncoder().encode(JSON.stringify([frontEnd.alignment, mode, layout]));
  return [setting, ...layout.executable.map(({ start, end }) => bytes.subarray(start, end))];
}

/** A list of doubles, whose first is its length, and then the bodies. */
export function encodeSnapshot(regions: readonly PortableRegion[]): Uint8Array {
  const numbers = [0];
  for (const { body, blocks } of regions) {
    numbers.push(body.length, blocks.length);
    for (const { address, length, fuel, last, next, flow, target, flagsRead, flagsWritten, counter } of blocks) {
      numbers.push(
        address,
        length,
        fuel,
        last,
        next,
        FLOWS.indexOf(flow),
        target ?? Number.NaN,
        flagsRead,
        flagsWritten,
        counter,
      );
    }
  }
  numbers[0] = numbers.length;
  const out = new ByteWriter();
  out.append(new Uint8Array(Float64Array.from(numbers).buffer));
  for (const { body } of regions) out.append(body);
  return out.bytes;
}

/** Engines hold small integers more cheaply than doubles. */
function integerAt(numbers: Float64Array, index: number): number {
  const number = numbers[index];
  return (number | 0) === number ? number | 0 : number;
}

function decodeBlock(numbers: Float64Array, at: number): Block {
  return {
    address: integerAt(numbers, at),
    length: integerAt(numbers, at + 1),
    fuel: integerAt(numbers, at + 2),
    last: integerAt(numbers, at + 3),
    next: integerAt(numbers, at + 4),
    flow: FLOWS[numbers[at + 5]],
    target: Number.isNaN(numbers[at + 6]) ? undefined : integerAt(numbers, at + 6),
    flagsRead: integerAt(numbers, at + 7),
    flagsWritten: integerAt(numbers, at + 8),
    counter: integerAt(numbers, at + 9),
    code: 0,
  };
}

/** Adds the regions' functions to `module`. */
export function decodeSnapshot(snapshot: Uint8Array, module: ModuleWriter): PortableRegion[] {
  const leading = (count: number): Float64Array =>
    new Float64Array(new Uint8Array(snapshot.subarray(0, 8 * count)).buffer);
  const numbers = leading(leading(1)[0]);
  const regions: PortableRegion[] = [];
  let offset = numbers.byteLength;
  module.code.append(snapshot.subarray(offset));
  for (let at = 1; at < numbers.length; ) {
    const body = snapshot.subarray(offset, offset + numbers[at]);
    const end = at + 2 + numbers[at + 1] * NUMBERS_PER_BLOCK;
    const blocks: Block[] = [];
    for (at += 2; at < end; at += NUMBERS_PER_BLOCK) blocks.push(decodeBlock(numbers, at));
    module.define(REGION, `cold ${blocks[0].address.toString(16)}`, []);
    regions.push({ body, blocks });
    offset += body.length;
  }
  return regions;
}
