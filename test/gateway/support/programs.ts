import { packageFile } from '../../../src/host/package-files.ts';

/** The argument vector of a program in ../programs. */
export const testProgram = (name: string, ...args: string[]) => [
  process.execPath,
  packageFile('scripts', 'run.js'),
  `test/gateway/programs/${name}.ts`,
  ...args,
];
