import { MIB } from './architecture.ts';

export const DEFAULT_MEMORY = 512 * MIB;
export const MAX_MEMORY = 4096 * MIB;
export const MEMORY_STEP = 2 * MIB;
/** Solo5's bindings refuse to start with less than this above the image. */
export const MIN_FREE_MEMORY = MIB / 2;

export const MAX_COMMAND_LINE = 8191;

/** The boot info points at these, so the addresses are the tender's choice. */
export const MANIFEST_ADDRESS = 0x1_2000;
export const COMMAND_LINE_ADDRESS = 0x1_4000;
