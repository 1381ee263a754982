import { asTenderError } from '../../hosts/node/internal-error.ts';
import { TenderError } from '../../src/errors.ts';
import { inLibraryWords } from './options/spelling.ts';

/** What the library rejects with, whatever was thrown. */
export function inLibraryTerms(error: unknown): TenderError {
  const known = asTenderError(error);
  const message = inLibraryWords(known.message);
  return message === known.message ? known : new TenderError(known.code, message);
}
