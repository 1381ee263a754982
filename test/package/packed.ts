import { execFileSync } from 'node:child_process';
import { chmodSync, cpSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { linux, program } from '../support/facilities.ts';
import { ROOT } from '../support/paths.ts';

export const SLOW = 300_000;
export const facilities = [linux, program('git'), program('npm')];

/** npm's own settings for the run that started these tests would point an inner npm at this project. */
export const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(npm_(?!config_(registry|cache))|VITEST|INIT_CWD)/.test(name)),
);

const inFolder = (cwd, command, ...args) => execFileSync(command, args, { cwd, env, encoding: 'utf8', stdio: 'pipe' });

/** Gives the tarball. Packing builds, so it happens in a clone at `area/source`: other tests use this tree's dist/. */
export function pack(area: string) {
  const source = join(area, 'source');
  chmodSync(area, 0o755);
  cpSync(ROOT, source, {
    recursive: true,
    filter: (path) => !/^(node_modules|dist|\.git|\.build|test)$/.test(path.slice(ROOT.length)),
  });
  inFolder(source, 'git', 'init');
  inFolder(source, 'git', 'add', '.');
  inFolder(source, 'git', '-c', 'user.name=test', '-c', 'user.email=test@example.invalid', 'commit', '-m', 'Test');
  symlinkSync(join(ROOT, 'node_modules'), join(source, 'node_modules'));
  return join(source, inFolder(source, 'npm', 'pack', '--silent').trim().split('\n').at(-1));
}

export function installInto(folder: string, manifest: object, ...packages: string[]) {
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest));
  inFolder(folder, 'npm', 'install', '--prefer-offline', '--no-audit', ...packages);
}
