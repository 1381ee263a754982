import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { extname } from 'node:path';
import { badOption, reasonOf, systemCode } from '../../../src/errors.ts';
import type { Site } from './site.ts';

const LOOPBACK = '127.0.0.1';
const TYPES: Readonly<Record<string, string>> = {
  '.html': 'text/html; charset=utf-8',
  '.js': 'text/javascript',
  '.css': 'text/css',
  '.txt': 'text/plain; charset=utf-8',
};

function answer(site: Site, { method, url = '/', headers }: IncomingMessage, response: ServerResponse): void {
  const path = url.split('?')[0].slice(1) || 'index.html';
  const file = site.get(path);
  // Another site could point its own name at this address, and read the image.
  if (!/^(127\.0\.0\.1|localhost)(:\d+)?$/i.test(headers.host ?? ''))
    response.writeHead(403).end(`Ask for ${LOOPBACK}\n`);
  else if (method !== 'GET' && method !== 'HEAD') response.writeHead(405, { allow: 'GET, HEAD' }).end();
  else if (!file) response.writeHead(404).end('Not found\n');
  else {
    const type = TYPES[extname(path)] ?? 'application/octet-stream';
    response
      .writeHead(200, { 'content-type': type, 'content-length': file.length, 'cache-control': 'no-cache' })
      .end(file);
  }
}

/** Port 0 picks a free one. */
export async function serveSite(site: Site, port: number): Promise<{ url: string; closed: Promise<unknown> }> {
  const server = createServer((request, response) => answer(site, request, response));
  try {
    await once(server.listen(port, LOOPBACK), 'listening');
  } catch (error) {
    const reason = systemCode(error) === 'EADDRINUSE' ? 'it is in use' : reasonOf(error);
    throw badOption(`cannot serve on port ${port} (${reason}); give another --port, or none for a free one`);
  }
  const address = server.address();
  return {
    url: `http://${LOOPBACK}:${typeof address === 'object' ? address?.port : port}/`,
    closed: once(server, 'close'),
  };
}
