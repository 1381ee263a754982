import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'rolldown';

/** Bundles this project's own modules. Packages stay where npm put them. */
export function bundle(input, output) {
  const external = (id, importer, resolved) => importer !== undefined && !resolved && /^[^./\0]/.test(id);
  return build({
    input,
    external,
    platform: 'node',
    transform: { target: 'node20' },
    output: { comments: false, ...output },
  });
}

/** Loads TypeScript modules, which Node 20 cannot do by itself. */
export async function importSource(...files) {
  const dir = mkdtempSync(join(tmpdir(), 'ts-tender-build-'));
  try {
    await bundle({ ...files }, { dir, entryFileNames: '[name].mjs', chunkFileNames: '[name]-[hash].mjs' });
    return await Promise.all(files.map((_, index) => import(pathToFileURL(join(dir, `${index}.mjs`)))));
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}
