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
