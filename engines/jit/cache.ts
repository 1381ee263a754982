// The translation cache: a run's profile and regions, from which the next run of the same image starts.
import { REGION } from './calls.ts';
import { type HotCode, PORTABLE_CALLEES } from './hot/hot-writer.ts';
import type { Outline } from './hot/promotion.ts';
import type { Guest } from './region/guest.ts';
import { joinSections, splitSections } from './sections.ts';
import { ModuleWriter } from './wasm/module-writer.ts';
import { OP } from './wasm/opcodes.ts';

export interface SavedRegion {
  readonly outline: Outline;
  readonly code: HotCode;
}

export interface CacheContents {
  readonly counts: Uint8Array;
  /** The guest address that each slot of the table of regions is for, or 0. */
  readonly slots: Uint32Array;
  /** The roots of the functions of `module`, and after them those of the regions that could not be saved. */
  readonly roots: Uint32Array;
  readonly module: Uint8Array<ArrayBuffer>;
  /** Not needed until the guest's code grows. */
  regions(): SavedRegion[];
}

type Details = { codeStart: number; regions: [Outline, number, readonly number[], readonly number[]][] };

/** The bytes of `i32.const`, a padded number, and `call_indirect` with its type and table. */
const LINK_SIZE = 8;

/** All that translations are made from. */
export function cacheKey({ memory, mode, frontEnd }: Guest): Uint8Array[] {
  const { layout, bytes } = memory;
  const setting = asciiOf(JSON.stringify([frontEnd.alignment, mode, layout]));
  return [setting, ...layout.executable.map(({ start, end }) => bytes.subarray(start, end))];
}

function asciiOf(text: string): Uint8Array {
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return bytes;
}

function textOf(bytes: Uint8Array): string {
  const CHUNK = 0x2000;
  let text = '';
  for (let start = 0; start < bytes.length; start += CHUNK)
    text += String.fromCharCode(...bytes.subarray(start, start + CHUNK));
  return text;
}

/** Gives the types that portable code uses the same indices in every module. */
export function prepareModule(module: ModuleWriter): ModuleWriter {
  for (const signature of [REGION, ...PORTABLE_CALLEES]) module.typeIndex(signature);
  return module;
}

/** Rewrites a call or jump to a slot. With an `index`, it goes straight to that function. */
function relink({ code }: ModuleWriter, place: number, slot: number, index: number | undefined): void {
  const { bytes } = code;
  const isTail = bytes[place] === OP.returnCall || bytes[place + 5] === OP.returnCallIndirect;
  if (index === undefined)
    bytes.set([OP.i32Const, 0, 0, 0, 0, isTail ? OP.returnCallIndirect : OP.callIndirect, 0, 0], place);
  else bytes.fill(OP.nop, place, place + LINK_SIZE)[place] = isTail ? OP.returnCall : OP.call;
  code.patch(place + 1, index ?? slot);
}

/** All regions go into one module, where they can call one another directly. */
export function encodeCache(
  counts: Uint8Array,
  slots: Uint32Array,
  all: readonly SavedRegion[],
): Uint8Array<ArrayBuffer> {
  const portable = all.filter(({ code }) => code.isPortable);
  const indices = new Map(portable.map(({ outline }, index) => [outline.root, index]));
  const module = prepareModule(new ModuleWriter(() => 0));
  for (const [own, { outline, code }] of portable.entries()) {
    const { body, links, unlikely } = code;
    module.code.append(body);
    module.define(REGION, `hot ${outline.root.toString(16)}`, unlikely);
    for (let index = 0; index < links.length; index += 2) {
      const place = module.code.length - links[index];
      const slot = links[index + 1];
      if (slot === 0) module.code.patch(place + 1, own);
      else relink(module, place, slot, indices.get(slots[slot]));
    }
  }
  const bytes = module.finish();
  const roots = Uint32Array.from(
    [...portable, ...all.filter(({ code }) => !code.isPortable)],
    ({ outline }) => outline.root,
  );
  const details: Details = {
    codeStart: module.codeStart,
    regions: portable.map(({ outline, code }) => [outline, code.body.length, code.unlikely, code.links]),
  };
  const words = [slots, roots].map(({ buffer }) => new Uint8Array(buffer));
  return joinSections([counts, ...words, bytes, asciiOf(JSON.stringify(details))]);
}

export function decodeCache(contents: Uint8Array<ArrayBuffer>): CacheContents {
  const [counts, slots, roots, module, text] = splitSections(contents);
  const regions = (): SavedRegion[] => {
    const details: Details = JSON.parse(textOf(text));
    let end = details.codeStart;
    return details.regions.map(([outline, length, unlikely, links]) => {
      end += length;
      return { outline, code: { body: module.subarray(end - length, end), unlikely, links, isPortable: true } };
    });
  };
  const wordsOf = (bytes: Uint8Array): Uint32Array => new Uint32Array(new Uint8Array(bytes).buffer);
  return { counts, slots: wordsOf(slots), roots: wordsOf(roots), module, regions };
}
