import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { delimiter, extname, join } from 'node:path';
import type { Browser } from 'playwright-core';
import { program } from './facilities.ts';

export const chromiumProgram = program('chromium');

/** No name resolves, so neither a page nor the browser itself can reach beyond loopback. */
const FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-proxy-server',
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
];

export async function launchChromium(): Promise<Browser> {
  const { chromium } = await import('playwright-core');
  const candidates = (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, 'chromium'));
  return chromium.launch({ executablePath: candidates.find(existsSync), args: FLAGS });
}

/** A plain static host on loopback, with no special headers. It has `folder` at `url`, which is not its root. */
export async function hostFolder(folder: string) {
  const prefix = '/some/where/';
  const types = { '.html': 'text/html', '.js': 'text/javascript', '.css': 'text/css' };
  const served: string[] = [];
  let connections = 0;
  const server = createServer(({ url = '' }, response) => {
    const path = join(folder, new URL(url, 'http://host').pathname.slice(prefix.length) || 'index.html');
    if (!url.startsWith(prefix) || !existsSync(path)) return void response.writeHead(404).end();
    served.push(path);
    response.writeHead(200, { 'content-type': types[extname(path) as '.js'] ?? 'application/octet-stream' });
    response.end(readFileSync(path));
  }).on('connection', () => connections++);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}${prefix}`;
  return { url, served, connections: () => connections, close: () => server.close().closeAllConnections() };
}

/** An empty tab in which `web` is the built library, and `/some/where/` is `root`. */
export async function openLibrary(browser: Browser, root: string) {
  const host = await hostFolder(root);
  const page = await browser.newPage();
  browser.on('disconnected', host.close);
  await page.goto(`${host.url}test/support/empty.html`);
  await page.evaluate(`import('${host.url}dist/web/index.js').then((web) => { globalThis.web = web; })`);
  return { page, url: host.url };
}
