// AES-NI.
import {
  mixColumns,
  rotateColumns,
  shiftAndSubstitute,
  substituteBytes,
  unmixColumns,
  unshiftAndUnsubstitute,
} from '../../crypto/aes.ts';
import { i32x4, v128 } from '../../wasm/simd.ts';
import type { Semantics } from '../operands.ts';
import { combining, immediateOf, mapping, pickLanes } from './operands.ts';

export function aes(): Semantics {
  return {
    aesenc: combining((state, key) => v128.xor(mixColumns(shiftAndSubstitute(state)), key)),
    aesenclast: combining((state, key) => v128.xor(shiftAndSubstitute(state), key)),
    aesdec: combining((state, key) => v128.xor(unmixColumns(unshiftAndUnsubstitute(state)), key)),
    aesdeclast: combining((state, key) => v128.xor(unshiftAndUnsubstitute(state), key)),
    aesimc: mapping(unmixColumns),
    aeskeygenassist: mapping((key, instruction) => {
      const words = substituteBytes(key);
      const rotated = v128.xor(rotateColumns(words, 1), i32x4.splat(immediateOf(instruction)));
      return pickLanes(words, rotated, 4, (lane) => (lane & 1 ? lane + 4 : lane + 1));
    }),
  };
}
