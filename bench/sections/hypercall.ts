// The round trip from an hvt guest to its tender, by the hypercall that does least.
import { compareWithUpstream } from '../support/against-upstream.ts';
import type { Bench } from '../support/bench.ts';
import { buildGuest, TOOLCHAIN } from '../support/guests.ts';
import { engines, HOST, timeWork, upstream } from '../support/runners.ts';

const HYPERCALLS = 100_000;

export default async function hypercall(bench: Bench): Promise<void> {
  if (!bench.has('hypercalls', ...TOOLCHAIN)) return;
  const image = buildGuest(bench, 'hypercalls', HOST);
  const count = bench.scaled(HYPERCALLS);
  await compareWithUpstream(bench, {
    operation: 'hypercall',
    baseline: await upstream(bench, 'hvt'),
    runners: await engines(bench, ['kvm', 'process', 'jit', 'unicorn'], 'hvt'),
    goals: { 'kvm hvt': 1.25, 'process hvt': 1.25 },
    async measure(runner) {
      return ((await timeWork(bench, runner, runner.command(image, [`${count}`]))).milliseconds * 1000) / count;
    },
  });
}
