// The page and ts-tender/web in Chromium: compute against Node, the download, and how long the page's thread is held up.
import { execFileSync } from 'node:child_process';
import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import type { Browser, Page } from 'playwright-core';
import { packageFile } from '../../hosts/node/package-files.ts';
import { chromiumProgram, hostFolder, launchChromium } from '../../test/support/browser.ts';
import { type Bench, formatFigure } from '../support/bench.ts';
import { projectGuest } from '../support/guests.ts';
import { geometricMean, kernelWorkloads, realWorkloads, results } from './compute.ts';

const ROUNDS = 100;
const WATCH_MS = 2000;

interface Run {
  readonly library: string;
  readonly image: string;
  readonly options: object;
}

/** The same code runs under Node and in the tab. */
async function timeRun({ library, image, options }: Run): Promise<{ ms: number; output: string }> {
  const guest = await (await import(library)).boot(image, options);
  const began = performance.now();
  const { kind, status } = await guest.exited;
  if (status !== 0) throw new Error(`it ended with ${kind} ${status}`);
  return { ms: performance.now() - began, output: guest.output };
}

/** The longest that a timer of the page has to wait. */
async function longestPause(duration: number): Promise<number> {
  let longest = 0;
  for (let last = performance.now(), end = last + duration; last < end; last = performance.now()) {
    await new Promise((resolve) => setTimeout(resolve));
    longest = Math.max(longest, performance.now() - last);
  }
  return longest;
}

async function compute(bench: Bench, page: Page, site: string, url: string): Promise<void> {
  const workloads = [...kernelWorkloads(bench, ['x86_64']), ...realWorkloads(bench, ['x86_64'])];
  if (workloads.length === 0) return;
  const row = bench.table(['workload', 'Node', 'Chromium', 'ratio']);
  const ratios: number[] = [];
  for (const { name, images, args } of workloads) {
    const image = join(site, `${name}.hvt`);
    copyFileSync(`${images.x86_64}.hvt`, image);
    const options = { args: args?.(bench.scaled(ROUNDS)) ?? [] };
    const library = pathToFileURL(packageFile('dist', 'index.js')).href;
    let [node, tab] = [Infinity, Infinity];
    for (let run = 0; run < bench.options.runs; run++) {
      const ours = await timeRun({ library, image, options: { ...options, engine: 'jit' } });
      const theirs = await page.evaluate(timeRun, { library: `${url}index.js`, image: `${url}${name}.hvt`, options });
      if (results(ours.output) !== results(theirs.output)) bench.fail(`${name} printed something else in Chromium`);
      [node, tab] = [Math.min(node, ours.ms), Math.min(tab, theirs.ms)];
    }
    ratios.push(tab / node);
    row(name, `${node.toFixed(0)} ms`, `${tab.toFixed(0)} ms`, formatFigure(tab / node));
  }
  bench.target('compute over jit under Node, geometric mean', geometricMean(ratios), { atMost: 1.2 });
  bench.target('the same, for the slowest', Math.max(...ratios), { atMost: 1.2 });
}

async function measure(bench: Bench, browser: Browser, site: string): Promise<void> {
  const host = await hostFolder(site);
  browser.on('disconnected', host.close);
  const page = await browser.newPage();
  await page.goto(host.url);
  await page.locator('#terminal', { hasText: 'spinning' }).waitFor();
  const bytes = host.served.reduce((sum, path) => sum + gzipSync(readFileSync(path)).length, 0);
  bench.target('download before the first guest runs, gzipped', bytes / 1000, { atMost: 500, unit: ' KB' });
  // 100 ms is where a delay starts to be felt.
  const unfelt = { atMost: 100, unit: ' ms' };
  bench.target("the page's longest pause while a guest spins", await page.evaluate(longestPause, WATCH_MS), unfelt);
  await page.getByRole('button', { name: 'Flood' }).click();
  await page.locator('#terminal', { hasText: /\d{4}/ }).waitFor();
  bench.target('the same while it floods the console', await page.evaluate(longestPause, WATCH_MS), unfelt);
  await page.getByRole('button', { name: 'Stop' }).click();
  await compute(bench, page, site, host.url);
}

export default async function browser(bench: Bench): Promise<void> {
  if (!bench.has('the browser', chromiumProgram)) return;
  const site = join(bench.folder, 'site');
  const exporting = ['web', '--out', site, `${projectGuest('test_spin', 'x86_64')}.hvt`];
  execFileSync(process.execPath, [packageFile('dist', 'ts-tender.cjs'), ...exporting], { stdio: 'pipe' });
  const chromium = await launchChromium();
  // A browser has no cache of translations.
  const { TS_TENDER_CACHE = '' } = process.env;
  process.env.TS_TENDER_CACHE = 'off';
  try {
    await measure(bench, chromium, site);
  } finally {
    process.env.TS_TENDER_CACHE = TS_TENDER_CACHE;
    await chromium.close();
  }
}
