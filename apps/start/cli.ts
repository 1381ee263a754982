#!/usr/bin/env -S node --
// Without the `--` above, Node would take a guest's `--env-file=x` for its own.
import { loadBundle } from './load-bundle.ts';

loadBundle('cli');
