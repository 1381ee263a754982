import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import type Koffi from 'koffi';
import { type ErrorCode, reasonOf, TenderError } from '../../src/errors.ts';
import { packageFile } from './package-files.ts';

let loaded: { readonly koffi: typeof Koffi; readonly folders: () => string[] } | undefined;

/** koffi's own loader takes five times as long as its addon. This skips it where npm's layout and glibc leave no doubt. */
function loadAddon(): typeof loaded {
  if (process.platform !== 'linux' || !isPlainNode()) return undefined;
  try {
    const folder = [packageFile('node_modules'), packageFile('..')]
      .filter((modules) => existsSync(join(modules, 'koffi')))
      .map((modules) => join(modules, `@koromix/koffi-linux-${process.arch}/linux_${process.arch}`))[0];
    if (folder === undefined || readFileSync('/proc/self/maps', 'latin1').includes('/ld-musl')) return undefined;
    const addon: { exports: typeof Koffi } = { exports: Object.create(null) };
    process.dlopen(addon, join(folder, 'koffi.node'));
    return addon.exports.version.startsWith('3.') ? { koffi: addon.exports, folders: () => [folder] } : undefined;
  } catch {
    return undefined;
  }
}

function loadPackage(): NonNullable<typeof loaded> {
  const require = createRequire(import.meta.url);
  const folders = (): string[] => {
    const folder = dirname(require.resolve('koffi'));
    return [folder, join(folder, '../@koromix')];
  };
  return { koffi: require('koffi'), folders };
}

/** Not Bun or Deno. */
export function isPlainNode(): boolean {
  return process.versions.bun === undefined && process.versions.deno === undefined;
}

/** Loads koffi on first use, so that everything else works on a host where it does not load. */
export function loadKoffi(code: ErrorCode, feature: string): typeof Koffi {
  try {
    loaded ??= loadAddon() ?? loadPackage();
    return loaded.koffi;
  } catch (error) {
    throw new TenderError(
      code,
      `${feature} needs the koffi package, which did not load (${reasonOf(error)}); reinstall ts-tender with its optional dependencies`,
    );
  }
}

/** What another thread must be able to read to load it too. */
export function koffiFolders(): string[] {
  return loaded?.folders() ?? [];
}

type Library = ReturnType<typeof Koffi.load>;
export type NativeFunction = ReturnType<Library['func']>;

/** A library's functions, from their prototypes in C, under the same keys. */
export function bindFunctions<Name extends string>(
  library: Library,
  prototypes: Readonly<Record<Name, string>>,
): Record<Name, NativeFunction> {
  const functions = Object.entries<string>(prototypes).map(([name, prototype]) => [name, library.func(prototype)]);
  return Object.fromEntries(functions);
}
