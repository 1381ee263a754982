import { requestV8Flag } from '../v8-flags.ts';

/** A module with one function, which applies `i32x4.relaxed_trunc_f32x4_s` to its parameter. */
// biome-ignore format: a line for each section.
const PROBE = [
  0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0,
  1, 6, 1, 0x60, 1, 0x7b, 1, 0x7b,
  3, 2, 1, 0,
  10, 9, 1, 7, 0, 0x20, 0, 0xfd, 0x81, 2, 0x0b,
];

let answer: boolean | undefined;

/** Whether this engine has relaxed SIMD. Node 20 keeps it behind a flag, which takes some milliseconds to set. */
export function requestRelaxedSimd(): boolean {
  const isValid = (): boolean => WebAssembly.validate(Uint8Array.from(PROBE));
  if (answer === undefined && !isValid()) requestV8Flag('--experimental-wasm-relaxed-simd');
  answer ??= isValid();
  return answer;
}
