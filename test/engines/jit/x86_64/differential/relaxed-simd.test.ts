// AES takes another swizzle on an engine that has relaxed SIMD, which Node 20 keeps behind a flag.
import { setFlagsFromString } from 'node:v8';
import { expect, test } from 'vitest';
import { allowV8Flags } from '../../../../../engines/jit/v8-flags.ts';
import { requestRelaxedSimd } from '../../../../../engines/jit/wasm/relaxed-simd.ts';
import { need, program } from '../../../../support/facilities.ts';
import { Random } from '../random.ts';
import { differences } from './compare.ts';
import { FAMILIES } from './encodings.ts';
import { modernX64 } from './machines.ts';
import { single } from './single.ts';

if (process.version.startsWith('v20.')) allowV8Flags(setFlagsFromString);

test('AES with relaxed SIMD agrees with the CPU', async (context) => {
  need(context, modernX64, program('cc'));
  expect(requestRelaxedSimd()).toBe(true);
  const makers = FAMILIES.sse.filter(({ mnemonic }) => mnemonic.startsWith('aes')).map(single);
  const { found } = await differences(new Random('relaxed'), makers, 200, { xmm: true, x87: false }, 'hot');
  expect(found).toEqual([]);
});
