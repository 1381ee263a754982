// Runs the command line with the given arguments, then saves the bytecode of each chunk that has none saved yet.
import { existsSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';

const { chunks } = createRequire(import.meta.url)('../dist/ts-tender.cjs');
process.on('exit', () => {
  for (const { script, cachePath } of chunks.values()) {
    if (!existsSync(cachePath)) writeFileSync(cachePath, script.createCachedData());
  }
});
