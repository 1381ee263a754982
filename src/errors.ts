export type ErrorCode =
  | 'BAD_IMAGE'
  | 'BAD_OPTION'
  | 'DEVICE_UNAVAILABLE'
  | 'ENGINE_UNAVAILABLE'
  | 'HOST_FAILURE'
  | 'GUEST_ENDED'
  | 'INTERNAL';

/** A failure that the user can act on. The message is one line: the cause, then the next step. */
export class TenderError extends Error {
  override readonly name: string = 'TenderError';
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string) {
    super(message);
    this.code = code;
  }
}

export function badOption(message: string): TenderError {
  return new TenderError('BAD_OPTION', message);
}

/** The guest broke the contract, which ends it with a `fault` outcome. */
export class GuestFault extends Error {}

/** The `code` of one of Node's system errors, such as `ENOENT`. */
export function systemCode(error: unknown): string | undefined {
  return (error as { code?: string } | undefined)?.code;
}

/** Why something failed, without the code, call and path that Node wraps around a system error's words. */
export function reasonOf(error: unknown): string {
  const message = error instanceof Error ? error.message : String(error);
  return /^E[A-Z0-9]+: ([^,]+)/.exec(message)?.[1] ?? message.split('\n')[0];
}

/** Anything that is not already a TenderError is a bug of ours. */
export function asTenderError(error: unknown): TenderError {
  if (error instanceof TenderError) return error;
  const detail = error instanceof Error && process.env.TS_TENDER_STACKS ? error.stack : reasonOf(error);
  return new TenderError(
    'INTERNAL',
    `internal error: ${detail}; this is a bug, so please report it with TS_TENDER_STACKS=1 set`,
  );
}
