import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { need, solo5Reference } from '../../support/facilities.ts';
import { guestImage } from '../../support/paths.ts';
import { run, tender } from '../../support/processes.ts';

test("prints solo5-elftool's layout", async () => {
  const image = guestImage('test_devices', 'hvt', 'aarch64');
  expect((await tender('query-manifest', image)).stdout).toBe(`{
  "type": "solo5.manifest",
  "version": 1,
  "devices": [
    { "name": "service0", "type": "NET_BASIC" },
    { "name": "storage", "type": "BLOCK_BASIC" }
  ]
}
`);
  expect((await tender('query-abi', image)).stdout).toBe(
    '{\n  "type": "solo5.abi",\n  "target": "hvt",\n  "version": 2\n}\n',
  );
});

test.for(['test_hello', 'test_mft_maxdevices'])(
  "agrees with solo5-elftool on every target of Solo5's %s",
  async (name, context) => {
    need(context, solo5Reference);
    const folder = join(process.env.SOLO5_REF, 'tests', name);
    const images = readdirSync(folder).filter((file) => /\.(hvt|spt|virtio|muen|xen)$/.test(file));
    expect(images.length).toBeGreaterThan(1);
    for (const image of images) {
      for (const query of ['query-manifest', 'query-abi']) {
        const expected = await run([
          join(process.env.SOLO5_REF, 'elftool', 'solo5-elftool'),
          query,
          join(folder, image),
        ]);
        expect((await tender(query, join(folder, image))).stdout).toBe(expected.stdout);
      }
    }
  },
);
