// Every boot needs elfy, and Node takes longer to find and load it than a small guest takes to run. So the command
// line's bundle carries a copy, with its licence.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';

const INLINED_PACKAGES = ['elfy', 'endian-reader'];

const LAZY_ASSERT = '\0lazy-assert.cjs';

function licenceOf(name) {
  const readme = readFileSync(createRequire(import.meta.url).resolve(`${name}/README.md`), 'utf8');
  return `## ${name}\n\n${readme.slice(readme.indexOf('This software is licensed'))}`;
}

const plugin = {
  name: 'inline-elfy',
  resolveId: (id) => (id === 'assert' ? LAZY_ASSERT : undefined),
  // node:assert sets up standard error and all of Node's streams as it loads.
  load: (id) =>
    id === LAZY_ASSERT ? "exports.equal = (...args) => require('node:assert').equal(...args);" : undefined,
  generateBundle() {
    this.emitFile({ type: 'asset', fileName: 'LICENSES.md', source: INLINED_PACKAGES.map(licenceOf).join('\n') });
  },
};

export const inlineElfy = { inlined: [...INLINED_PACKAGES, 'assert'], plugins: [plugin] };
