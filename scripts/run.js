// Runs a TypeScript program from this tree, which Node 20 cannot do by itself: node scripts/run.js FILE [ARG...]
import { renameSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { bundle } from './bundle.js';

const [entry] = process.argv.splice(2, 1);
const file = resolve('.build', `${entry.replace(/\W+/g, '-')}.js`);
// Another process may be running the same program.
const draft = `${file}.${process.pid}`;
await bundle(resolve(entry), { file: draft, codeSplitting: false });
renameSync(draft, file);
await import(pathToFileURL(file).href);
