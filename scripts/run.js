// Runs a TypeScript program from this tree, which Node 20 cannot do by itself: node scripts/run.js FILE [ARG...]
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';

const [entry] = process.argv.splice(2, 1);
const outfile = resolve('.build', `${entry.replace(/\W+/g, '-')}.js`);
await build({ entryPoints: [entry], outfile, bundle: true, platform: 'node', format: 'esm', packages: 'external' });
await import(pathToFileURL(outfile).href);
