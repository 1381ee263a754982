import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { TestContext } from 'vitest';
import { need, program } from '../../../support/facilities.ts';
import { ROOT, scratchFolder } from '../../../support/paths.ts';

const library = (...names: string[]) => names.map((name) => `images/lib/${name}.c`);
const GUESTS = {
  plain: ['test/apps/cli/virtio/guest/report.c'],
  devices: ['-DWITH_DEVICES', 'test/apps/cli/virtio/guest/report.c'],
  http: ['images/guests/test_http.c', ...library('net', 'tcp')],
};
const FLAGS = `--target=x86_64-linux-gnu -O1 -ffreestanding -nostdlib -static -fno-pic -fno-stack-protector -mno-red-zone
  -mgeneral-regs-only -Iimages/lib -fuse-ld=lld -Wl,--build-id=none,-zmax-page-size=4096,-Ttest/apps/cli/virtio/guest/guest.lds`;

const built: Record<string, Buffer> = {};

/** Builds a virtio image, at a path with a comma and a space in it. */
export function virtioGuest(context: TestContext, name: keyof typeof GUESTS) {
  need(context, program('qemu-system-x86_64'), program('clang'), program('ld.lld'));
  const output = join(scratchFolder(), `my ${name},1.virtio`);
  const platform = [
    'test/apps/cli/virtio/guest/start.S',
    'test/apps/cli/virtio/guest/virtio.c',
    ...library('boot', 'print', 'string'),
  ];
  built[name] ??= execFileSync('clang', [...FLAGS.split(/\s+/), ...platform, ...GUESTS[name], '-o-'], { cwd: ROOT });
  writeFileSync(output, built[name]);
  return output;
}
