// A run's profile and code as bytes. All the code is in one module.
import { FIRST_SLOTS } from './dispatcher.ts';
import type { Outline } from './hot/promotion.ts';
import { addRegions, type SavedRegion } from './hot/saved-region.ts';
import { startModule } from './relays.ts';
import { joinSections, splitSections } from './sections.ts';
import { HANDLER } from './shapes.ts';
import type { Signature } from './wasm/code.ts';

/** A helper by its slot, or a handler by its key. */
export interface SavedFunction {
  readonly number: number;
  readonly signature: Signature;
  readonly body: Uint8Array;
}

export interface Saved {
  readonly types: readonly Signature[];
  readonly helpers: readonly SavedFunction[];
  readonly handlers: readonly SavedFunction[];
  readonly counts: Uint8Array;
  /** The guest address that each slot of the table of regions is for, or 0. */
  readonly slots: Uint32Array;
  /** A run needs them only once its code grows. */
  regions(): readonly SavedRegion[];
}

export interface Loaded extends Saved {
  /** It exports the relays, the helpers, the handlers, and the regions of `roots`. */
  readonly module: Uint8Array<ArrayBuffer>;
  readonly roots: Uint32Array;
}

interface Header {
  readonly types: Signature[];
  readonly codeStart: number;
  readonly helpers: [slot: number, signature: Signature, length: number][];
  readonly handlers: [key: number, length: number][];
}

type RegionRow = [Outline, length: number, unlikely: readonly number[], ownIndices: readonly number[]];

const TEXT_CHUNK = 0x2000;

/** ASCII only. */
export function encodeJson(value: unknown): Uint8Array {
  const text = JSON.stringify(value);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return bytes;
}

function decodeJson<Value>(bytes: Uint8Array): Value {
  let text = '';
  for (let start = 0; start < bytes.length; start += TEXT_CHUNK)
    text += Reflect.apply(String.fromCharCode, undefined, bytes.subarray(start, start + TEXT_CHUNK));
  return JSON.parse(text);
}

export function encodeCache(saved: Saved): Uint8Array<ArrayBuffer> {
  const { helpers, handlers, counts, slots } = saved;
  const plain = ({ parameters, result }: Signature): Signature => ({ parameters, result });
  const types = saved.types.map(plain);
  const regions = saved.regions();
  const module = startModule({ types, slotOf: (callee) => FIRST_SLOTS.indexOf(callee), fleetingUses: () => 0 });
  const relaysLength = module.code.length;
  for (const { signature, body } of [...helpers, ...handlers]) {
    module.code.append(body);
    module.define(signature, 'helper', []);
  }
  addRegions(module, regions);
  const bytes = module.finish();
  const header: Header = {
    types,
    codeStart: module.codeStart + relaysLength,
    helpers: helpers.map(({ number, signature, body }) => [number, plain(signature), body.length]),
    handlers: handlers.map(({ number, body }) => [number, body.length]),
  };
  const rows = regions.map(
    ({ outline, code }): RegionRow => [outline, code.body.length, code.unlikely, code.ownIndices],
  );
  const roots = Uint32Array.from(regions, ({ outline }) => outline.root);
  const words = [slots, roots].map(({ buffer }) => new Uint8Array(buffer));
  return joinSections([encodeJson(header), counts, ...words, bytes, encodeJson(rows)]);
}

export function decodeCache(contents: Uint8Array<ArrayBuffer>): Loaded {
  const [headerBytes, counts, slots, roots, module, rows] = splitSections(contents);
  const header = decodeJson<Header>(headerBytes);
  let end = header.codeStart;
  const take = (length: number): Uint8Array => {
    end += length;
    return module.subarray(end - length, end);
  };
  const helpers = header.helpers.map(([number, signature, length]) => ({ number, signature, body: take(length) }));
  const handlers = header.handlers.map(([number, length]) => ({ number, signature: HANDLER, body: take(length) }));
  let regions: SavedRegion[] | undefined;
  const readRegions = (): SavedRegion[] => {
    regions ??= decodeJson<RegionRow[]>(rows).map(([outline, length, unlikely, ownIndices]) => ({
      outline,
      code: { body: take(length), unlikely, ownIndices, isPortable: true },
    }));
    return regions;
  };
  const [slotWords, rootWords] = [slots, roots].map((bytes) => new Uint32Array(new Uint8Array(bytes).buffer));
  const { types } = header;
  return { types, helpers, handlers, counts, slots: slotWords, roots: rootWords, module, regions: readRegions };
}
