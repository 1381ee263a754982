import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildGuests } from '../../images/toolchain.ts';

/** An image with enough code for its translations to be saved on disk. It exits with 7, and needs clang and lld. */
export function buildLargeGuest(folder: string) {
  const [source, output] = [join(folder, 'large.c'), join(folder, 'large.hvt')];
  writeFileSync(
    source,
    `int guest_main(void) { for (int n = 0; n < 99999; n++) __asm__ volatile("jmp 1f; .skip 70000; 1:"); return 7; }`,
  );
  buildGuests({ architecture: 'x86_64', target: 'hvt' }, [{ sources: [source], output }]);
  return output;
}
