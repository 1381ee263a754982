import { requestV8Flag } from '../../v8-flags.ts';

/** A module whose export `f(a, b, c)` is a lane of `f64x2.relaxed_madd`. */
// biome-ignore format: a line for each section.
const PROBE = [
  0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0,
  1, 8, 1, 0x60, 3, 0x7c, 0x7c, 0x7c, 1, 0x7c,
  3, 2, 1, 0,
  7, 5, 1, 1, 0x66, 0, 0,
  10, 22, 1, 20, 0, 0x20, 0, 0xfd, 0x14, 0x20, 1, 0xfd, 0x14, 0x20, 2, 0xfd, 0x14, 0xfd, 0x87, 2, 0xfd, 0x21, 0, 0x0b,
];

let answer: boolean | undefined;

/** Whether this wasm engine has a multiply-add, and it rounds only once on this CPU. */
export function hostFuses(): boolean {
  if (answer === undefined) {
    const bytes = Uint8Array.from(PROBE);
    if (!WebAssembly.validate(bytes)) requestV8Flag('--experimental-wasm-relaxed-simd');
    const probe = WebAssembly.validate(bytes) && new WebAssembly.Instance(new WebAssembly.Module(bytes)).exports.f;
    answer = typeof probe === 'function' && probe(0.1, 10, -1) === 2 ** -54;
  }
  return answer;
}
