import { REGION } from '../calls.ts';
import type { ModuleWriter } from '../wasm/module-writer.ts';
import type { HotCode } from './hot-writer.ts';
import type { Outline } from './promotion.ts';

export interface SavedRegion {
  readonly outline: Outline;
  readonly code: HotCode;
}

/** Puts finished code into another module that starts with the relays. */
export function addRegions(module: ModuleWriter, regions: readonly SavedRegion[]): void {
  for (const { outline, code } of regions) {
    module.code.append(code.body);
    for (const distance of code.ownIndices) module.code.patch(module.code.length - distance, module.nextFunction);
    module.define(REGION, `hot ${outline.root.toString(16)}`, code.unlikely);
  }
}
