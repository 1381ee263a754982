import { readFileSync } from 'node:fs';
import { ABI_VERSIONS } from '../../abi/notes.ts';
import { packageFile } from '../../hosts/node/package-files.ts';

/** Albatross looks for a line that is exactly `ABI version N`. */
export function versionText(): string {
  const { version }: { version: string } = JSON.parse(readFileSync(packageFile('package.json'), 'utf8'));
  return [`ts-tender ${version}`, ...ABI_VERSIONS.map((abi) => `ABI version ${abi}`)].join('\n');
}
