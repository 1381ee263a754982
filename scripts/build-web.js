import { copyFileSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { build } from 'rolldown';

const ENTRIES = { index: './apps/web/index.ts', worker: './apps/web/worker.ts', page: './apps/page/main.ts' };
const BUNDLED_PACKAGES = ['@xterm/xterm', '@xterm/addon-fit'];

const read = (path) => readFileSync(path, 'utf8');

/** Each is one file, which any bundler and any static host can pass on. */
function bundleForBrowsers(name, input) {
  return build({
    input,
    platform: 'browser',
    transform: { target: 'es2023' },
    plugins: [
      {
        name: 'no-node',
        resolveId(id, importer) {
          if (id.startsWith('node:')) this.error(`${importer} runs in browsers too, so it cannot import ${id}`);
        },
      },
    ],
    output: { file: `dist/web/${name}.js`, codeSplitting: false, minify: name !== 'index', comments: false },
  });
}

/** Writes dist/web/: the library for browsers, its worker and kits, and the page. Needs dist/kits/. */
export async function buildWeb() {
  await Promise.all(Object.entries(ENTRIES).map(([name, input]) => bundleForBrowsers(name, input)));
  mkdirSync('dist/web/kits');
  // Vite's server takes a file without an extension for JavaScript.
  for (const kit of readdirSync('dist/kits')) copyFileSync(`dist/kits/${kit}`, `dist/web/kits/${kit}.bin`);
  copyFileSync('apps/page/index.html', 'dist/web/index.html');
  writeFileSync('dist/web/page.css', read('node_modules/@xterm/xterm/css/xterm.css') + read('apps/page/page.css'));
  const licences = BUNDLED_PACKAGES.map((name) => `${name}\n\n${read(`node_modules/${name}/LICENSE`)}`);
  writeFileSync('dist/web/licenses.txt', [`ts-tender\n\n${read('LICENSE')}`, ...licences].join('\n\n'));
}
