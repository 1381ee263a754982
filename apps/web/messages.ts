import type { HostMessage, Wiring } from '../../hosts/web/messages.ts';
import { type ErrorCode, reasonOf, TenderError } from '../../src/errors.ts';
import type { Outcome } from '../../src/machine/outcome.ts';
import type { MachineSpec } from '../../src/machine/spec.ts';

/** All that a worker hears on its own port. The rest of a guest's life goes through `port`. */
export interface Order {
  readonly spec: MachineSpec;
  readonly wiring: Wiring;
  readonly kit: Uint8Array<ArrayBuffer> | undefined;
  readonly port: MessagePort;
}

export type WorkerMessage =
  | HostMessage
  | { readonly type: 'started' }
  | { readonly type: 'ended'; readonly outcome: Outcome }
  | { readonly type: 'failed'; readonly code: ErrorCode; readonly message: string };

/** Anything that is not already a TenderError is a bug of ours. */
export function asTenderError(error: unknown): TenderError {
  if (error instanceof TenderError) return error;
  return new TenderError('INTERNAL', `internal error: ${reasonOf(error)}; this is a bug, so please report it`);
}
