import { bytesOfLatin1, concat } from '../../src/bytes.ts';
import { badOption } from '../../src/errors.ts';
import { printable } from '../../src/text.ts';
import type { Connection } from './connection.ts';
import { ResponseReader } from './http-response.ts';
import type { FetchOptions } from './types.ts';

/** Where a MirageOS guest is by default. Whatever a URL's host, the request goes to the guest. */
export const GUEST_URL = 'http://10.0.0.2/';
const MOST_REDIRECTS = 20;
const REDIRECTS = [301, 302, 303, 307, 308];
const WITHOUT_BODY = [204, 205, 304];

interface Question {
  readonly url: URL;
  readonly method: string;
  readonly headers: Headers;
  readonly body: Uint8Array | undefined;
}

export function urlFrom(text: string | URL, base: string | URL): URL | undefined {
  return URL.canParse(text, base) ? new URL(text, base) : undefined;
}

async function questionOf(path: string | URL, options: FetchOptions): Promise<Question> {
  const url = urlFrom(path, GUEST_URL);
  if (url?.protocol !== 'http:' || url.port === '0')
    throw badOption(`cannot ask the guest for "${printable(String(path))}"; give a path, or an http: URL`);
  const { method } = new Request(GUEST_URL, { method: options.method });
  // A Request would drop the headers that a page may not set, such as Cookie.
  const headers = new Headers(options.headers);
  if (options.body === undefined || options.body === null) return { url, method, headers, body: undefined };
  const encoded = new Response(options.body);
  const type = encoded.headers.get('content-type');
  if (type !== null && !headers.has('content-type')) headers.set('content-type', type);
  return { url, method, headers, body: new Uint8Array(await encoded.arrayBuffer()) };
}

function encode({ url, method, headers, body = new Uint8Array() }: Question): Uint8Array {
  const { host = url.host, ...others } = Object.fromEntries(headers);
  const length = body.length > 0 || !/^(GET|HEAD)$/.test(method) ? { 'content-length': body.length } : {};
  const fields = Object.entries({ host, accept: '*/*', ...others, ...length, connection: 'close' });
  const lines = [`${method} ${url.pathname}${url.search} HTTP/1.1`, ...fields.map((field) => field.join(': '))];
  return concat([bytesOfLatin1(`${lines.join('\r\n')}\r\n\r\n`), body]);
}

async function exchange(connection: Connection, question: Question, signal?: AbortSignal | null): Promise<Response> {
  const onAbort = (): void => abandon(signal?.reason);
  const abandon = (reason: unknown): void => {
    signal?.removeEventListener('abort', onAbort);
    connection.abort(reason);
  };
  const fail = (error: unknown): never => {
    abandon(error);
    throw error;
  };
  const finish = (): void => {
    signal?.removeEventListener('abort', onAbort);
    connection.end();
    // Anything but the guest's own end is more than it announced.
    connection.read().then((more) => more && connection.abort(undefined), abandon);
  };
  signal?.addEventListener('abort', onAbort);
  // A server may answer without reading it all, and reading tells of any failure.
  connection.write(encode(question)).catch(() => {});
  try {
    const reader = new ResponseReader(connection);
    const head = await reader.head();
    if (question.method === 'HEAD' || WITHOUT_BODY.includes(head.status)) {
      finish();
      return new Response(null, head);
    }
    const parts = reader.body(head.headers);
    const pull = async (controller: ReadableStreamDefaultController): Promise<void> => {
      const { done, value } = await parts.next().catch(fail);
      if (done) finish();
      return done ? controller.close() : controller.enqueue(value);
    };
    const body = new ReadableStream({ pull, cancel: abandon });
    const coding = head.headers.get('content-encoding')?.toLowerCase();
    const isPacked = coding === 'gzip' || coding === 'deflate';
    return new Response(isPacked ? body.pipeThrough(new DecompressionStream(coding)) : body, head);
  } catch (error) {
    return fail(error);
  }
}

/** A redirect that leaves the guest's host, or plain HTTP, goes to the caller as it is. */
function nextQuestion(asked: Question, { status, headers }: Response): Question | undefined {
  const location = REDIRECTS.includes(status) ? headers.get('location') : null;
  const url = location === null ? undefined : urlFrom(location, asked.url);
  if (url?.protocol !== 'http:' || url.hostname !== asked.url.hostname || url.port === '0') return undefined;
  const becomesGet = status === 303 ? asked.method !== 'HEAD' : status < 303 && asked.method === 'POST';
  if (!becomesGet) return { ...asked, url };
  asked.headers.delete('content-type');
  return { url, method: 'GET', headers: asked.headers, body: undefined };
}

export async function fetchFromGuest(
  connect: (guestPort: number) => Connection,
  path: string | URL,
  options: FetchOptions,
): Promise<Response> {
  let question = await questionOf(path, options);
  for (let redirects = 0; redirects <= MOST_REDIRECTS; redirects++) {
    options.signal?.throwIfAborted();
    const response = await exchange(connect(Number(question.url.port || 80)), question, options.signal);
    const next = options.redirect === 'manual' ? undefined : nextQuestion(question, response);
    if (!next)
      return Object.defineProperties(response, {
        url: { value: question.url.href },
        redirected: { value: redirects > 0 },
      });
    await response.body?.cancel();
    if (options.redirect === 'error') throw new TypeError("the guest redirected; give redirect: 'follow' to go along");
    question = next;
  }
  throw new TypeError(`the guest redirected more than ${MOST_REDIRECTS} times; check it for a loop`);
}
