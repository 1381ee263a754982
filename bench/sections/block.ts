// Single 512-byte sectors, to and from a file in the page cache.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { compareWithUpstream } from '../support/against-upstream.ts';
import type { Bench } from '../support/bench.ts';
import { buildGuest, TOOLCHAIN } from '../support/guests.ts';
import { engines, HOST, timeWork, upstream } from '../support/runners.ts';

const SECTORS = 500_000;
const DISK_SIZE = 1 << 20;

export default async function block(bench: Bench): Promise<void> {
  if (!bench.has('block I/O', ...TOOLCHAIN)) return;
  const image = buildGuest(bench, 'disk', HOST);
  const disk = join(bench.folder, 'disk.img');
  writeFileSync(disk, Buffer.alloc(DISK_SIZE));
  const baseline = await upstream(bench, 'spt');
  const runners = [...(await engines(bench, ['jit', 'process'], 'spt')), ...(await engines(bench, ['jit'], 'hvt'))];
  const count = bench.scaled(SECTORS);

  // The reads check what the writes left.
  for (const direction of ['write', 'read'])
    await compareWithUpstream(bench, {
      operation: `block ${direction}`,
      baseline,
      runners,
      goals: { 'jit hvt': 3, 'jit spt': 3, 'process spt': 1.2 },
      async measure(runner) {
        const argv = runner.command(image, [direction, `${count}`], [`--block:disk=${disk}`]);
        return ((await timeWork(bench, runner, argv)).milliseconds * 1000) / count;
      },
    });
}
