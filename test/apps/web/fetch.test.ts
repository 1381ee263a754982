// The browser's HTTP client, against Node's server and against broken answers.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { fetchFromGuest } from '../../../apps/web/fetch.ts';

const server = createServer(async (request, response) => {
  const { url, method, headers } = request;
  const body = (await buffer(request)).toString();
  const [, route, detail] = url.split('/');
  if (route === 'redirect') response.writeHead(Number(detail), { location: '/echo' }).end('moved');
  else if (route === 'loop') response.writeHead(302, { location: '/loop' }).end();
  else if (route === 'away') response.writeHead(302, { location: 'https://elsewhere.invalid/' }).end();
  else if (route === 'packed') response.writeHead(200, { 'content-encoding': 'gzip' }).end(gzipSync('unpacked'));
  else if (route === 'empty') response.writeHead(204).end();
  else if (route === 'chunks') {
    response.writeContinue();
    for (let index = 0; index < 300; index++) response.write(`${index},`);
    response.addTrailers({ checked: 'yes' });
    response.end();
  } else response.end(JSON.stringify({ url, method, headers, body }));
});

beforeAll(() => once(server.listen(0, '127.0.0.1'), 'listening'));
afterAll(() => server.close().closeAllConnections());

function toServer() {
  const socket = connect(server.address().port, '127.0.0.1');
  const parts = socket[Symbol.asyncIterator]();
  return {
    read: async () => (await parts.next()).value,
    write: async (bytes) => void socket.write(bytes),
    end: () => socket.end(),
    abort: () => socket.destroy(),
  };
}

const ask = (path, options = {}) => fetchFromGuest(toServer, path, options);

/** Gives `answer` in pieces of `step` bytes. */
function hear(answer: string, step = 1) {
  let rest = Buffer.from(answer, 'latin1');
  const read = async () => {
    const part = rest.subarray(0, step);
    rest = rest.subarray(step);
    return part.length > 0 ? part : undefined;
  };
  const connection = { read, write: async () => {}, end() {}, abort() {} };
  return fetchFromGuest(() => connection, '/', {}).then((response) => response.text());
}

test('sends the method, the headers and a body', async () => {
  const options = { method: 'post', headers: { cookie: 'a=b' }, body: new URLSearchParams({ q: 'é' }) };
  expect(await (await ask('http://unikernel.invalid:8080/echo?x=a b', options)).json()).toMatchObject({
    url: '/echo?x=a%20b',
    method: 'POST',
    body: 'q=%C3%A9',
    headers: { host: 'unikernel.invalid:8080', cookie: 'a=b', 'content-type': expect.stringContaining('urlencoded') },
  });
});

test('reads chunks, gzip, and answers without a body', async () => {
  expect(await (await ask('/chunks')).text()).toBe(`${[...Array(300).keys()]},`);
  expect(await (await ask('/packed')).text()).toBe('unpacked');
  expect(await ask('/empty')).toMatchObject({ status: 204, statusText: 'No Content', body: null });
  expect(await ask('/echo', { method: 'HEAD' })).toMatchObject({ status: 200, body: null });
});

test.for([301, 302, 303, 307, 308])("follows a %i as Node's fetch does", async (status) => {
  const [path, options] = [`/redirect/${status}`, { method: 'POST', body: 'sent' }];
  const { method, body } = await (await fetch(`http://127.0.0.1:${server.address().port}${path}`, options)).json();
  const response = await ask(path, options);
  expect([response.url, response.redirected]).toEqual(['http://10.0.0.2/echo', true]);
  expect(await response.json()).toMatchObject({ method, body });
});

test('follows no redirect off the guest, nor for ever', async () => {
  expect((await ask('/away')).status).toBe(302);
  expect((await ask('/loop', { redirect: 'manual' })).status).toBe(302);
  await expect(ask('/loop')).rejects.toThrow('more than 20 times');
  await expect(ask('https://10.0.0.2/')).rejects.toMatchObject({ code: 'BAD_OPTION' });
});

test('takes an answer a byte at a time, with bare line feeds and no length', async () => {
  expect(await hear('HTTP/1.0 200\nA: b\n\nto the end')).toBe('to the end');
  expect(await hear('HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2;x=y\r\nab\r\n0\r\n\r\n')).toBe('ab');
});

test.for([
  ['SSH-2.0\r\n', 'has no status line'],
  ['HTTP/1.1 200 OK\r\nno colon\r\n\r\n', 'has a broken header'],
  ['HTTP/1.1 200 OK\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\nab', 'has a broken Content-Length'],
  ['HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\nab', 'was cut short'],
  ['HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nab\r\n', 'was cut short'],
  ['HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\nab\r\n', 'has a broken chunk'],
])('refuses %j', ([answer, problem]) => expect(hear(answer)).rejects.toThrow(problem));

test('bounds a head that has no end', async () => {
  for (const answer of ['x'.repeat(70_000), 'HTTP/1.1 100 Continue\r\n\r\n'.repeat(3000)])
    await expect(hear(answer, 1000)).rejects.toThrow('more than 64 KiB');
});
