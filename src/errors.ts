export type ErrorCode =
  | 'BAD_IMAGE'
  | 'BAD_OPTION'
  | 'DEVICE_UNAVAILABLE'
  | 'ENGINE_UNAVAILABLE'
  | 'HOST_FAILURE'
  | 'GUEST_ENDED'
  | 'INTERNAL'
  | 'TIMEOUT';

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
  const code = typeof error === 'object' && error !== null && 'code' in error ? error.code : undefined;
  return typeof code === 'string' ? code : undefined;
}

/** Why something failed, without the code, call and path that Node wraps around a system error's words. */
export function reasonOf(error: unknown): string {
  // In a test runner's sandbox, Node's own errors are not instances of its Error.
  const message = String(typeof error === 'object' && error !== null && 'message' in error ? error.message : error);
  return /^E[A-Z0-9]+: ([^,]+)/.exec(message)?.[1] ?? message.split('\n')[0];
}
