import type { Target } from '../../abi/notes.ts';
import type { EngineConfig } from '../cpu/engine.ts';
import { badImage, ElfFile } from '../image/elf.ts';
import type { Image } from '../image/image.ts';
import { readAbi } from '../image/notes.ts';
import { parseImage } from '../image/parse-image.ts';
import type { TenderClass } from './tender.ts';

/** A target that has a tender. */
export interface TargetRow extends Pick<EngineConfig, 'mode' | 'deviceWindow'> {
  /** The memory size is a multiple of this. */
  readonly memoryStep: number;
  /** Its bindings use less than a guest can have, so it loses nothing if more was asked for. */
  readonly ignoresExcessMemory?: true;
  /** Solo5's tender for it dies of SIGINT and SIGTERM, and does not exit with a message. */
  readonly diesOfSignals: boolean;
  loadTender(): Promise<TenderClass>;
}

/** A refusal says why an image of that target cannot run, and what to do. */
export type TargetTable = Readonly<Record<Target, TargetRow | { readonly refusal: string }>>;

/** The checked image and its row. `name` is for messages. */
export function identifyImage(
  targets: TargetTable,
  bytes: Uint8Array,
  name: string,
): { image: Image; target: TargetRow } {
  // Another target has other rules for its segments, so its refusal comes first.
  const target = targets[readAbi(new ElfFile(bytes, name)).target];
  if ('refusal' in target) throw badImage(name, target.refusal);
  return { image: parseImage(bytes, name), target };
}
