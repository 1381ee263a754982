// How a chunk of dist/bundle/ is compiled. The build and the loader have to agree on it exactly.
import { readFileSync } from 'node:fs';

export function chunkSource(filename: string): string {
  return `(function (exports, require, module, __filename) {'use strict';${readFileSync(filename, 'utf8')}\n})`;
}

export function bytecodePath(filename: string): string {
  return `${filename}.${process.version}-${process.platform}-${process.arch}.cache`;
}
