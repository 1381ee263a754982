import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { bundle } from './bundle.js';

/** Writes dist/kits/: the translator's interpreter for each architecture and mode, with its common handlers. */
export async function buildKits() {
  const dir = mkdtempSync(join(tmpdir(), 'ts-tender-kits-'));
  const load = (name) => import(pathToFileURL(join(dir, `${name}.mjs`)));
  try {
    const names = { entryFileNames: '[name].mjs', chunkFileNames: '[name]-[hash].mjs' };
    await bundle({ engine: './engines/jit/engine.ts', kit: './engines/jit/kit.ts' }, { dir, ...names });
    const [{ FRONT_ENDS }, { buildKit }] = await Promise.all([load('engine'), load('kit')]);
    mkdirSync('dist/kits', { recursive: true });
    for (const [architecture, loadFrontEnd] of Object.entries(FRONT_ENDS)) {
      const { frontEnd } = await loadFrontEnd();
      for (const mode of ['kernel', 'user'])
        writeFileSync(`dist/kits/${architecture}-${mode}`, buildKit(frontEnd, mode, frontEnd.shapes.commonKeys()));
    }
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}
