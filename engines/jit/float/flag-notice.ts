import type { Host } from '../front-end.ts';
import type { StateLayout } from '../state.ts';

/**
 * WebAssembly reports no floating-point exceptions, so their flags are kept only for a while after a guest clears them.
 * Libraries also read the flags just to save them or to change a mode, so a read is no reason to stop. Returns what
 * tells the user at the first one.
 */
export function flagNotice(layout: StateLayout, operations: number, engine: string): (host: Host) => void {
  const wasGiven = layout.reserve(1);
  return ({ state, bus }) => {
    if (state.getUint8(wasGiven) !== 0) return;
    state.setUint8(wasGiven, 1);
    bus.notify?.(
      `the guest reads the floating-point exception flags, which the jit engine keeps only for ${operations} ` +
        `operations after they are cleared; if it relies on them, use --engine=${engine}`,
    );
  };
}
