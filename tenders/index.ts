/// <reference lib="esnext.disposable" preserve="true" />
export { type ErrorCode, TenderError } from '../src/errors.ts';
export { boot, type Guest } from './library/boot.ts';
export { type ImageInfo, inspect } from './library/inspect.ts';
export type { BlockOptions, BootOptions, ImageSource, NetworkOptions, PublishOptions } from './library/options.ts';
export { NetworkSwitch } from './library/switch.ts';
export type { Outcome, StackFrame } from './outcome.ts';
