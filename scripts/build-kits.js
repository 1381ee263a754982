import { mkdirSync, writeFileSync } from 'node:fs';
import { importSource } from './bundle.js';

/** Writes dist/kits/: the translator's interpreter for each architecture and mode, with its common handlers. */
export async function buildKits() {
  const [{ buildKit }, ...architectures] = await importSource(
    './engines/jit/kit.ts',
    './engines/jit/x86_64/front-end.ts',
    './engines/jit/aarch64/front-end.ts',
  );
  mkdirSync('dist/kits', { recursive: true });
  for (const [index, architecture] of ['x86_64', 'aarch64'].entries()) {
    const { frontEnd } = architectures[index];
    for (const mode of ['kernel', 'user'])
      writeFileSync(`dist/kits/${architecture}-${mode}`, buildKit(frontEnd, mode, frontEnd.shapes.commonKeys()));
  }
}
