/** One call in a backtrace, innermost first. */
export interface StackFrame {
  readonly address: number;
  /** Absent in a stripped image. */
  readonly symbol?: string;
  readonly offset?: number;
}

/** How a guest ended. */
export type Outcome =
  /** The guest ended itself, with a status of 0 to 255. */
  | { readonly kind: 'exit'; readonly status: number }
  /** `abort`: the guest gave up. `fault`: it did what it may not, and the tender ended it. */
  | {
      readonly kind: 'abort' | 'fault';
      /** The command line's exit status. */
      readonly status: number;
      readonly message: string;
      readonly frames: readonly StackFrame[];
      /** The path of the core file, if one was written. */
      readonly core?: string;
    }
  | { readonly kind: 'stopped' | 'timeout'; readonly status: number };
