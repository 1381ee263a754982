import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { TestContext } from 'vitest';
import { buildGuests } from '../../../../images/toolchain.ts';
import { need, program } from '../../../support/facilities.ts';
import { guestImage, scratchFolder } from '../../../support/paths.ts';

const FLAGS = { plain: [], devices: ['-DWITH_DEVICES'] };
const built: Record<string, Buffer> = { http: readFileSync(guestImage('test_http', 'virtio')) };

/** A virtio image, at a path with a comma and a space in it. */
export function virtioGuest(context: TestContext, name: keyof typeof FLAGS | 'http') {
  need(context, program('qemu-system-x86_64'), program('clang'), program('ld.lld'));
  const output = join(scratchFolder(), `my ${name},1.virtio`);
  const sources = [join(import.meta.dirname, 'report.c')];
  if (name in built) writeFileSync(output, built[name]);
  else buildGuests({ architecture: 'x86_64', target: 'virtio' }, [{ sources, output, flags: FLAGS[name] }]);
  built[name] ??= readFileSync(output);
  return output;
}
