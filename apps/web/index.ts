/// <reference lib="esnext.disposable" preserve="true" />
export type { Usage } from '../../hosts/web/usage.ts';
export { type ErrorCode, TenderError } from '../../src/errors.ts';
export type { Outcome, StackFrame } from '../../src/machine/outcome.ts';
export { NetworkSwitch } from '../library/switch.ts';
export { boot, resume } from './boot.ts';
export type {
  BlockOptions,
  BootOptions,
  FetchOptions,
  Guest,
  ImageSource,
  NetworkOptions,
  ResumeOptions,
} from './types.ts';
