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
