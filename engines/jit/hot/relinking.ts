// Puts the finished code of regions into another module.
import { REGION } from '../calls.ts';
import type { ModuleWriter } from '../wasm/module-writer.ts';
import { OP } from '../wasm/opcodes.ts';
import type { HotCode } from './hot-writer.ts';
import type { Outline } from './promotion.ts';

export interface SavedRegion {
  readonly outline: Outline;
  readonly code: HotCode;
}

/** The bytes of `i32.const`, a padded number, and `call_indirect` with its type and table. */
const LINK_SIZE = 8;

/** Rewrites a call or jump to a slot. With an `index`, it goes straight to that function. */
function relink({ code }: ModuleWriter, place: number, slot: number, index: number | undefined): void {
  const { bytes } = code;
  const isTail = bytes[place] === OP.returnCall || bytes[place + 5] === OP.returnCallIndirect;
  const indirect = [OP.i32Const, 0, 0, 0, 0, isTail ? OP.returnCallIndirect : OP.callIndirect, 0, 0];
  if (index === undefined) bytes.set(indirect, place);
  else bytes.fill(OP.nop, place, place + LINK_SIZE)[place] = isTail ? OP.returnCall : OP.call;
  code.patch(place + 1, index ?? slot);
}

/**
 * Given the address of each slot, the regions call one another directly. That is a little quicker, but they then
 * never see a callee's later translations.
 */
export function addRegions(module: ModuleWriter, regions: readonly SavedRegion[], slots: ArrayLike<number> = []): void {
  const indices = new Map(regions.map(({ outline }, index) => [outline.root, module.nextFunction + index]));
  for (const { outline, code } of regions) {
    const { body, links, unlikely } = code;
    module.code.append(body);
    for (let index = 0; index < links.length; index += 2) {
      const place = module.code.length - links[index];
      const slot = links[index + 1];
      if (slot === 0) module.code.patch(place + 1, module.nextFunction);
      else relink(module, place, slot, indices.get(slots[slot]));
    }
    module.define(REGION, `hot ${outline.root.toString(16)}`, unlikely);
  }
}
