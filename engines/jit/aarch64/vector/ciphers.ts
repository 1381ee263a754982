/* AES, and the long polynomial product that GHASH uses. */
import { Aes } from '../../crypto/aes.ts';
import { multiplyCarryless } from '../../crypto/carryless.ts';
import { v128 } from '../../wasm/simd.ts';
import { Encoding, type Translate } from '../encoding.ts';
import { AES_CONSTANTS, V } from '../state.ts';

function afterKey(step: 'shiftAndSubstitute' | 'unshiftAndUnsubstitute'): Translate {
  return (builder, i) => {
    const state = v128.xor(builder.get(V[i.rd]), builder.get(V[i.rn]));
    builder.set(V[i.rd], Aes.of(builder, AES_CONSTANTS)[step](state));
  };
}

function alone(step: 'mixColumns' | 'unmixColumns'): Translate {
  return (builder, i) => builder.set(V[i.rd], Aes.of(builder, AES_CONSTANTS)[step](builder.get(V[i.rn])));
}

const longProduct: Translate = (builder, i) => {
  const half = i.full ? 1 : 0;
  const [x, y] = [i.rn, i.rm].map((register) => ({ vector: builder.get(V[register]), half }));
  builder.set(V[i.rd], multiplyCarryless(x, y));
};

export const CIPHERS: readonly Encoding[] = [
  new Encoding('01001110 00 10100 001** 10 nnnnn ddddd', () => [
    ['00', 'aese', afterKey('shiftAndSubstitute')],
    ['01', 'aesd', afterKey('unshiftAndUnsubstitute')],
    ['10', 'aesmc', alone('mixColumns')],
    ['11', 'aesimc', alone('unmixColumns')],
  ]),
  new Encoding('0q0 01110 111 mmmmm 1110 00 nnnnn ddddd', () => [['', 'pmull', longProduct]]),
];
