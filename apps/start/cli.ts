#!/usr/bin/env node
// BusyBox's env has no -S, so the line above cannot have the `--` that keeps Node from reading a guest's `--env-file=x`.
import { versionProblem } from '../../hosts/node/version.ts';
import { loadBundle } from './load-bundle.ts';

const problem = versionProblem();
if (problem !== undefined) {
  console.error(`ts-tender: ${problem}`);
  process.exit(1);
}

loadBundle('cli');
