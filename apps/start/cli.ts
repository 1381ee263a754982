#!/usr/bin/env -S node --
// Without the `--` above, Node would take a guest's `--env-file=x` for its own.
import { type LoadedChunk, loadBundle } from './load-bundle.ts';

/** The build reads this to save the bytecode. */
export const chunks: ReadonlyMap<string, LoadedChunk> = loadBundle('cli');
