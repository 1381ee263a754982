import type { Wiring } from '../../../hosts/node/host.ts';
import type { Confinement } from '../../../hosts/node/sandbox/confine.ts';
import type { ErrorCode } from '../../../src/errors.ts';
import type { Outcome } from '../../../src/machine/outcome.ts';
import type { MachineSpec } from '../../../src/machine/spec.ts';
import type { EngineName } from '../engine-name.ts';

/** From a caller to the thread that is to run a guest. */
export interface Order {
  readonly spec: MachineSpec;
  readonly wiring: Wiring;
  /** Confines the whole process, so only the command line asks for it. */
  readonly confinement?: Confinement;
}

/** From a worker to its caller. `started` comes again if another engine takes over. `ended` or `failed` is the last. */
export type WorkerMessage =
  | { readonly type: 'wake' }
  | { readonly type: 'notice'; readonly notice: string }
  | { readonly type: 'snapshot'; readonly result: Uint8Array | { readonly code: ErrorCode; readonly message: string } }
  | { readonly type: 'started'; readonly engine: EngineName }
  | { readonly type: 'ended'; readonly outcome: Outcome; readonly isSpent: boolean }
  | { readonly type: 'failed'; readonly code: ErrorCode; readonly message: string };

/** A machine that has started, on whichever thread. */
export interface RunningMachine {
  /** It changes if another engine takes over. */
  engine: EngineName;
  readonly outcome: Promise<Outcome>;
}
