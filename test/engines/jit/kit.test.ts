// The interpreter with the handlers that the build makes ahead of time. Other tests make each handler on demand.
import { expect, test, vi } from 'vitest';
import { frontEnd as aarch64FrontEnd } from '../../../engines/jit/aarch64/front-end.ts';
import { createJitEngine } from '../../../engines/jit/engine.ts';
import { buildKit, openKit } from '../../../engines/jit/kit.ts';
import { frontEnd as x86FrontEnd } from '../../../engines/jit/x86_64/front-end.ts';
import { need } from '../../support/facilities.ts';
import { integerCase, memoryCase } from './aarch64/cases.ts';
import { differences as aarch64Differences } from './aarch64/differential.ts';
import { formsOf } from './aarch64/forms.ts';
import { aarch64 } from './programs/aarch64.ts';
import { configOf, FACILITIES } from './programs/machines.ts';
import { checkRandomProgram } from './programs/random.ts';
import { x86_64 } from './programs/x86_64.ts';
import { differences as x86Differences } from './x86_64/differential/compare.ts';
import { FAMILIES } from './x86_64/differential/encodings.ts';
import { single } from './x86_64/differential/single.ts';
import { Random } from './x86_64/random.ts';

const askHost = vi.hoisted(() => vi.fn(() => false));
vi.mock('../../../engines/jit/aarch64/float/host-fuses.ts', () => ({ hostFuses: askHost }));
vi.mock('../../../engines/jit/wasm/relaxed-simd.ts', () => ({ requestRelaxedSimd: askHost }));
vi.mock('../../../engines/jit/x86_64/sse/host-nans.ts', () => ({
  get HOST_HAS_X86_NANS() {
    return askHost();
  },
}));

async function x86Forms(random: Random) {
  const forms = [...FAMILIES.integer, ...FAMILIES.sse.filter(({ mnemonic }) => /^(mov|p?xor|punpck)/.test(mnemonic))];
  return (await x86Differences(random, forms.map(single), 4, { xmm: true, x87: false }, 'cold')).found;
}

function aarch64Forms(random: Random) {
  return aarch64Differences(random, [
    ...formsOf('integer').map((form) => integerCase(random, form)),
    ...formsOf('memory').map((form) => memoryCase(random, form)),
  ]);
}

test.for([
  { dialect: x86_64, frontEnd: x86FrontEnd, checkForms: x86Forms },
  { dialect: aarch64, frontEnd: aarch64FrontEnd, checkForms: aarch64Forms },
])('the kit for $dialect.architecture suits every host, and agrees with the reference', async (row, context) => {
  const { architecture } = row.dialect;
  need(context, ...FACILITIES[architecture]);
  askHost.mockClear();
  const kit = buildKit(row.frontEnd, 'user', row.frontEnd.shapes.commonKeys());
  expect(askHost).not.toHaveBeenCalled();
  expect(openKit(kit).functionCount).toBeGreaterThan(500);

  // Every later engine takes the kit of the first.
  const loadKit = vi.fn(() => kit);
  const config = configOf({ architecture, code: Buffer.alloc(4) });
  for (let count = 0; count < 2; count++) (await createJitEngine(config, {}, { loadKit })).close();
  expect(loadKit).toHaveBeenCalledOnce();

  expect(await row.checkForms(new Random('kit'))).toEqual([]);
  const interpreted = [{ tuning: { hotAfter: 2 ** 30 } }];
  await checkRandomProgram(row.dialect, 'kit', { rounds: 10, functions: 32, faults: false }, interpreted);
});
