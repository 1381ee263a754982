import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { Script } from 'node:vm';

type ChunkFunction = (exports: object, require: (id: string) => unknown, module: object, filename: string) => void;

export interface LoadedChunk {
  readonly script: Script;
  readonly cachePath: string;
  readonly module: { exports: object };
}

function readCache(path: string): Buffer | undefined {
  try {
    return readFileSync(path);
  } catch {
    return undefined;
  }
}

/**
 * Runs a program from dist/bundle/ with the bytecode that the build saved for this Node, if there is any.
 * Node's own loaders would take longer to resolve and compile the chunks than a small guest takes to run.
 */
export function loadBundle(program: 'cli' | 'worker'): ReadonlyMap<string, LoadedChunk> {
  const folder = join(import.meta.dirname, 'bundle');
  const requirePackage = createRequire(import.meta.filename);
  const chunks = new Map<string, LoadedChunk>();
  const load = (id: string): unknown => {
    if (!id.startsWith('./')) return requirePackage(id);
    const loaded = chunks.get(id);
    if (loaded) return loaded.module.exports;
    const filename = join(folder, id);
    const cachePath = `${filename}.${process.version}-${process.platform}-${process.arch}.cache`;
    const source = `(function (exports, require, module, __filename) {'use strict';${readFileSync(filename, 'utf8')}\n})`;
    const script = new Script(source, { filename, cachedData: readCache(cachePath) });
    const module = { exports: {} };
    chunks.set(id, { script, cachePath, module });
    const run: ChunkFunction = script.runInThisContext();
    run(module.exports, load, module, filename);
    return module.exports;
  };
  load(`./${program}.cjs`);
  return chunks;
}
