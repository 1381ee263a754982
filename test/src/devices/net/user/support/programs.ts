import { packageFile } from '../../../../../../hosts/node/package-files.ts';

/** The argument vector of a program in ../programs. */
export const testProgram = (name: string, ...args: string[]) => [
  process.execPath,
  packageFile('scripts', 'run.js'),
  `test/src/devices/net/user/programs/${name}.ts`,
  ...args,
];
