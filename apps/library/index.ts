/// <reference lib="esnext.disposable" preserve="true" />
/// <reference types="node" preserve="true" />
export { type ErrorCode, TenderError } from '../../src/errors.ts';
export type { Outcome, StackFrame } from '../../src/machine/outcome.ts';
export { boot, type Guest } from './boot.ts';
export { type ImageInfo, inspect } from './inspect.ts';
export type { BlockOptions, BootOptions, ImageSource, NetworkOptions, PublishOptions } from './options/types.ts';
export { type ReplayOptions, replay } from './replay.ts';
export { type ResumeOptions, resume } from './resume.ts';
export { Simulation } from './simulation/simulation.ts';
export type {
  SimulatedBootOptions,
  SimulatedDisk,
  SimulatedGuest,
  SimulatedNetwork,
  SimulatedNetworkOptions,
} from './simulation/types.ts';
export { NetworkSwitch } from './switch.ts';
