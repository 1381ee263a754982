/* AES, and the long polynomial product that GHASH uses. */
import { mixColumns, shiftAndSubstitute, unmixColumns, unshiftAndUnsubstitute } from '../../crypto/aes.ts';
import { multiplyCarryless } from '../../crypto/carryless.ts';
import { v128 } from '../../wasm/simd.ts';
import type { Value } from '../../wasm/value.ts';
import { Encoding, type Translate } from '../encoding.ts';
import { V } from '../state.ts';

function afterKey(step: (state: Value) => Value): Translate {
  return (builder, i) => builder.set(V[i.rd], step(v128.xor(builder.get(V[i.rd]), builder.get(V[i.rn]))));
}

function alone(step: (state: Value) => Value): Translate {
  return (builder, i) => builder.set(V[i.rd], step(builder.get(V[i.rn])));
}

const longProduct: Translate = (builder, i) => {
  const half = i.full ? 1 : 0;
  builder.set(V[i.rd], multiplyCarryless(builder, builder.get(V[i.rn]), half, builder.get(V[i.rm]), half));
};

export const CIPHERS: readonly Encoding[] = [
  new Encoding('01001110 00 10100 001** 10 nnnnn ddddd', () => [
    ['00', 'aese', afterKey(shiftAndSubstitute)],
    ['01', 'aesd', afterKey(unshiftAndUnsubstitute)],
    ['10', 'aesmc', alone(mixColumns)],
    ['11', 'aesimc', alone(unmixColumns)],
  ]),
  new Encoding('0q0 01110 111 mmmmm 1110 00 nnnnn ddddd', () => [['', 'pmull', longProduct]]),
];
