import { resolve } from 'node:path';
import { defineConfig } from 'vitest/config';

const SLOW = 'test/**/*.slow.test.ts';

// `npm test` and `npm run test:slow` each run one project. `npx vitest run PATH` finds a file in either.
export default defineConfig({
  test: {
    projects: [
      { extends: true, test: { name: 'quick', include: ['test/**/*.test.ts'], exclude: [SLOW] } },
      { extends: true, test: { name: 'slow', include: [SLOW] } },
    ],
    testTimeout: 60_000,
    hookTimeout: 120_000,
    maxWorkers: '100%',
    expect: { poll: { timeout: 30_000 } },
    env: {
      // Keeps the tests' translations out of the user's own cache.
      XDG_CACHE_HOME: resolve('.build/cache'),
      // Other programs are to speak English, and gdb is to fetch nothing.
      LANGUAGE: 'C',
      DEBUGINFOD_URLS: '',
    },
  },
});
