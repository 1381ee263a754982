import { resolve } from 'node:path';
import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    testTimeout: 60_000,
    hookTimeout: 120_000,
    maxWorkers: '100%',
    // Keeps the tests' translations out of the user's own cache.
    env: { XDG_CACHE_HOME: resolve('.build/cache') },
  },
});
