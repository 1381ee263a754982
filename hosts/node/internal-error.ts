import { reasonOf, TenderError } from '../../src/errors.ts';

/** Anything that is not already a TenderError is a bug of ours. */
export function asTenderError(error: unknown): TenderError {
  if (error instanceof TenderError) return error;
  const detail = error instanceof Error && process.env.TS_TENDER_STACKS ? error.stack : reasonOf(error);
  return new TenderError(
    'INTERNAL',
    `internal error: ${detail}; this is a bug, so please report it with TS_TENDER_STACKS=1 set`,
  );
}
