// Where the host's NaNs are not x86's, fast code hands every NaN result to software. This runs that path here.
import { expect, test, vi } from 'vitest';
import { need, program } from '../../../../support/facilities.ts';
import { Random } from '../random.ts';
import { differences } from './compare.ts';
import { FAMILIES } from './encodings.ts';
import { modernX64 } from './machines.ts';
import { single } from './single.ts';
import { AT } from './state.ts';

vi.mock('../../../../../engines/jit/x86_64/sse/host-nans.ts', () => ({ HOST_HAS_X86_NANS: false }));

test('NaN results come from software, and agree with the CPU', async (context) => {
  need(context, modernX64, program('cc'));
  const forms = FAMILIES.sse.filter(({ mnemonic }) =>
    /^((add|sub|mul|div|sqrt|round)..|cvt.[sd]2.[sd])$/.test(mnemonic),
  );
  const inSoftware = new Set<string>();
  const makers = forms.map((form) => (random: Random, address: number) => ({
    ...single(form)(random, address),
    // In the default mode, only software raises the invalid flag.
    excuse({ before, ours }) {
      if (before.readUInt32LE(AT.mxcsr) === 0x1f80 && ours[AT.mxcsr] & 1) inSoftware.add(form.mnemonic);
    },
  }));
  const { found } = await differences(new Random('other hosts'), makers, 100, { xmm: true, x87: false }, 'cold');
  expect(found).toEqual([]);
  expect(inSoftware.size).toBeGreaterThan(forms.length / 2);
});
