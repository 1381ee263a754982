import type { Capabilities } from '../../src/machine/engines.ts';

/** Apart from the table of engines, since a browser has this one too. */
export const JIT_CAPABILITIES: Capabilities = {
  targets: 'all',
  emulates: true,
  executableHeap: false,
  debugging: 'watchpoints',
  timeSlices: true,
  leavesMemory: true,
  snapshots: true,
  repeatable: true,
};
