import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { Script } from 'node:vm';
import { bytecodePath, chunkSource } from './chunks.ts';

type ChunkFunction = (exports: object, require: (id: string) => unknown, module: object, filename: string) => void;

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
export function loadBundle(program: 'cli' | 'worker'): void {
  const folder = join(import.meta.dirname, 'bundle');
  const requirePackage = createRequire(import.meta.filename);
  const chunks = new Map<string, { exports: object }>();
  const load = (id: string): unknown => {
    if (!id.startsWith('./')) return requirePackage(id);
    const loaded = chunks.get(id);
    if (loaded) return loaded.exports;
    const filename = join(folder, id);
    const script = new Script(chunkSource(filename), { filename, cachedData: readCache(bytecodePath(filename)) });
    const module = { exports: {} };
    chunks.set(id, module);
    const run: ChunkFunction = script.runInThisContext();
    run(module.exports, load, module, filename);
    return module.exports;
  };
  load(`./${program}.cjs`);
}
