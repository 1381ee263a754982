// Where the host's NaNs are not x86's, fast code hands every NaN result to software. This runs that path here.
import { expect, test, vi } from 'vitest';
import { exactly } from '../../../../../engines/jit/x86_64/sse/exact.ts';
import { need, program } from '../../../../support/facilities.ts';
import { Random } from '../random.ts';
import { differences } from './compare.ts';
import { FAMILIES } from './encodings.ts';
import { modernX64 } from './machines.ts';
import { single } from './single.ts';
import { AT } from './state.ts';

vi.mock('../../../../../engines/jit/x86_64/sse/host-nans.ts', () => ({ HOST_HAS_X86_NANS: false }));
vi.mock('../../../../../engines/jit/x86_64/sse/exact.ts', { spy: true });

test.for([
  ['cold', false],
  ['hot', true],
] as const)(
  'NaN results of %s code come from software, and agree with the CPU',
  async ([tier, withoutFlags], context) => {
    vi.mocked(exactly).mockClear();
    need(context, modernX64, program('cc'));
    const forms = FAMILIES.sse.filter(({ mnemonic }) =>
      /^((add|sub|mul|div|sqrt|round)..|cvt.[sd]2.[sd])$/.test(mnemonic),
    );
    const makers = forms.map((form) => (random: Random, address: number) => {
      const snippet = single(form)(random, address);
      // In the default mode and with every flag set, only a NaN leads to software.
      const makeState = () => snippet.makeState().fill(Buffer.from([0xbf, 0x1f]), AT.mxcsr, AT.mxcsr + 2);
      return { ...snippet, makeState };
    });
    const { found } = await differences(
      new Random('other hosts'),
      makers,
      100,
      { xmm: true, x87: false, withoutFlags },
      tier,
    );
    expect(found).toEqual([]);
    expect(vi.mocked(exactly).mock.calls.length).toBeGreaterThan(forms.length / 2);
  },
);
