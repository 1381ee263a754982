import { createRequire } from 'node:module';
import type Koffi from 'koffi';
import { type ErrorCode, reasonOf, TenderError } from '../../src/errors.ts';

/** Loads koffi on first use, so that everything else works on a host where it does not load. */
export function loadKoffi(code: ErrorCode, feature: string): typeof Koffi {
  try {
    return createRequire(import.meta.url)('koffi');
  } catch (error) {
    throw new TenderError(
      code,
      `${feature} needs the koffi package, which did not load (${reasonOf(error)}); reinstall ts-tender with its optional dependencies`,
    );
  }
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
