// The other files of this folder once more, in one tab.
import { readdirSync } from 'node:fs';
import { vi } from 'vitest';

vi.mock('../support/platforms.ts', async (original) => ({
  ...(await original()),
  ...(await import('../support/in-chromium.ts')),
}));

for (const [, name] of readdirSync(import.meta.dirname)
  .join('\n')
  .matchAll(/^([\w-]+)\.test\.ts$/gm))
  await import(`./${name}.test.ts`);
