import { readdirSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { setFlagsFromString } from 'node:v8';
import { Script } from 'node:vm';
import { importSource } from './bundle.js';

/** Saves the bytecode of every function in dist/bundle/, so that what a boot costs depends on no sample guest. */
export async function buildBytecode() {
  const [{ bytecodePath, chunkSource }] = await importSource('./apps/start/chunks.ts');
  const files = readdirSync('dist/bundle').map((name) => resolve('dist/bundle', name));
  setFlagsFromString('--no-lazy');
  const scripts = files.map((filename) => new Script(chunkSource(filename), { filename }));
  // Bytecode is accepted only under the flags with which it was saved.
  setFlagsFromString('--lazy');
  for (const [index, script] of scripts.entries()) writeFileSync(bytecodePath(files[index]), script.createCachedData());
}
