// AES-NI.
import { Aes } from '../../crypto/aes.ts';
import { i32x4, v128 } from '../../wasm/simd.ts';
import type { Value } from '../../wasm/value.ts';
import type { Semantics } from '../operands.ts';
import { combining, immediateOf, mapping, pickLanes, type Translate } from './operands.ts';
import { AES_CONSTANTS } from './state.ts';

function round(step: (steps: Aes, state: Value, key: Value) => Value): Translate {
  return combining((state, key, _, b) => step(Aes.of(b, AES_CONSTANTS), state, key));
}

export function aes(): Semantics {
  return {
    aesenc: round((steps, state, key) => steps.encrypt(state, key, false)),
    aesenclast: round((steps, state, key) => steps.encrypt(state, key, true)),
    aesdec: round((steps, state, key) => v128.xor(steps.unmixColumns(steps.unshiftAndUnsubstitute(state)), key)),
    aesdeclast: round((steps, state, key) => v128.xor(steps.unshiftAndUnsubstitute(state), key)),
    aesimc: mapping((key, _, b) => Aes.of(b, AES_CONSTANTS).unmixColumns(key)),
    aeskeygenassist: mapping((key, instruction, b) => {
      const steps = Aes.of(b, AES_CONSTANTS);
      const words = steps.substituteBytes(key);
      const rotated = v128.xor(steps.rotateColumns(words), i32x4.splat(immediateOf(instruction)));
      return pickLanes(words, rotated, 4, (lane) => (lane & 1 ? lane + 4 : lane + 1));
    }),
  };
}
