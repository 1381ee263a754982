import { build } from 'rolldown';

/** Bundles this project's own modules. Packages stay where npm put them, unless they are `inlined`. */
export function bundle(input, output, { inlined = [], plugins = [] } = {}) {
  const external = (id, importer, resolved) =>
    importer !== undefined && !resolved && /^[^./\0]/.test(id) && !inlined.includes(id);
  return build({
    input,
    external,
    plugins,
    platform: 'node',
    transform: { target: 'node20' },
    output: { comments: false, ...output },
  });
}
