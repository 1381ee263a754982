import { reasonOf } from '../../src/errors.ts';
import { printable } from '../../src/text.ts';
import { GUEST_URL, urlFrom } from '../web/fetch.ts';
import type { FetchOptions, Guest } from '../web/types.ts';
import { button, byId, download, make } from './dom.ts';
import { DESTINATION, PageLoader, textOf } from './guest-page.ts';

const POLICY = "default-src 'none'; style-src 'unsafe-inline' data:; img-src data:; font-src data:; form-action 'none'";
const EMPTY_PAGE = `<!doctype html><meta http-equiv="Content-Security-Policy" content="${POLICY}">`;
/** Never `allow-scripts`. Without it, sharing the origin lets the page into the frame and nothing out of it. */
const SANDBOX = 'allow-same-origin allow-forms';
const LONGEST_TEXT = 1 << 18;
const TEXT_TYPES = /^$|^text\/|json|xml|javascript/;

function destinationOf(element: EventTarget | null): string | null {
  return element && Element.prototype.getAttribute.call(element, DESTINATION);
}

/** An address bar and a frame, for the guest's web server. */
export class Viewer {
  readonly #address = byId('address', HTMLInputElement);
  readonly #status = byId('page-status', HTMLElement);
  readonly #holder = byId('page', HTMLElement);
  readonly #back = byId('back', HTMLButtonElement);
  readonly #history: URL[] = [];
  #guest: Guest | undefined;
  #loading = new AbortController();

  constructor() {
    this.#address.value = GUEST_URL;
    byId('address-bar', HTMLFormElement).onsubmit = (event) => {
      event.preventDefault();
      this.#openTyped();
    };
    this.#back.onclick = () => void this.#open(this.#history.splice(-2)[0]);
  }

  /** Shows nothing of an earlier guest. */
  reset(address = GUEST_URL): void {
    this.#loading.abort();
    this.#guest = undefined;
    this.#address.value = address;
    this.#history.length = 0;
    this.#back.disabled = true;
    this.#holder.replaceChildren();
    this.#status.textContent = 'Run the guest to see what it serves.';
  }

  follow(guest: Guest): void {
    this.#guest = guest;
    this.#openTyped();
  }

  #openTyped(): void {
    const typed = this.#address.value.trim();
    const url = urlFrom(/^(\d+(\.\d+){3}|[\w.-]+:\d+)/.test(typed) ? `http://${typed}` : typed, GUEST_URL);
    if (url) void this.#open(url);
    else this.#status.textContent = 'That is not an address; type a path, such as /index.html';
  }

  async #open(url: URL, request: FetchOptions = {}): Promise<void> {
    const guest = this.#guest;
    if (!guest) return;
    this.#loading.abort();
    this.#loading = new AbortController();
    const { signal } = this.#loading;
    this.#address.value = url.href;
    this.#status.textContent = 'Waiting for the guest…';
    try {
      const response = await guest.fetch(url, { ...request, signal });
      const loader = new PageLoader((part) =>
        part.hostname === url.hostname ? guest.fetch(part, { signal }) : Promise.reject(new Error('it is elsewhere')),
      );
      const shown = Object.assign(new URL(response.url), { hash: url.hash });
      const contents = await loader.read(response);
      const nodes = await this.#nodesOf(contents, shown, loader);
      signal.throwIfAborted();
      this.#show(nodes, shown);
      const location = response.headers.get('location');
      const summary = `${response.status} ${response.statusText}, ${contents.size.toLocaleString()} bytes`;
      this.#status.replaceChildren(
        printable(location === null ? summary : `${summary}, leading to ${location}`),
        button('Save', () => download(shown.pathname.split('/').at(-1) || 'index.html', contents)),
      );
    } catch (error) {
      if (!signal.aborted) this.#status.textContent = printable(reasonOf(error));
    }
  }

  async #nodesOf(contents: Blob, url: URL, loader: PageLoader): Promise<Node[]> {
    const { type } = contents;
    if (type.startsWith('image/')) return loader.image(contents);
    if (!TEXT_TYPES.test(type)) return [make('p', {}, `This is ${type}, which can only be saved.`)];
    const text = textOf(await contents.arrayBuffer(), type);
    if (type === '' ? /^\s*<(!doctype|html)/i.test(text) : /^(text\/html|application\/xhtml)/.test(type))
      return [await loader.page(text, url)];
    const plain = make(
      'pre',
      {},
      text.length > LONGEST_TEXT ? `${text.slice(0, LONGEST_TEXT)}\n… Save it to read the rest.` : text,
    );
    plain.style.cssText = 'white-space: pre-wrap; word-break: break-all; margin: 16px';
    return [plain];
  }

  #show(nodes: Node[], url: URL): void {
    const frame = make('iframe', { title: 'What the guest serves', srcdoc: EMPTY_PAGE });
    frame.setAttribute('sandbox', SANDBOX);
    const hadFocus = this.#holder.contains(document.activeElement);
    const fill = (): void => {
      const page = frame.contentDocument;
      if (!page) return;
      for (const type of ['click', 'auxclick']) page.addEventListener(type, (event) => this.#onClick(event, page, url));
      page.addEventListener('submit', (event) => this.#onSubmit(event, url));
      if (nodes[0] instanceof HTMLHtmlElement) page.documentElement.replaceWith(nodes[0]);
      else page.body.append(...nodes);
      reveal(page, url);
      if (hadFocus) frame.focus();
    };
    frame.addEventListener('load', fill, { once: true });
    this.#holder.replaceChildren(frame);
    this.#address.value = url.href;
    if (this.#history.at(-1)?.href !== url.href) this.#history.push(url);
    this.#back.disabled = this.#history.length < 2;
  }

  #onClick(event: Event, page: Document, here: URL): void {
    const link = event.composedPath().find((node) => /^(a|area)$/.test(String(Reflect.get(node, 'localName'))));
    if (!link) return;
    event.preventDefault();
    const url = urlFrom(destinationOf(link) ?? 'about:', here);
    if (!url || url.protocol === 'about:' || event.type !== 'click') return;
    if (url.href.includes('#') && url.href.split('#')[0] === here.href.split('#')[0]) reveal(page, url);
    else this.#go(url, here);
  }

  #onSubmit(event: SubmitEvent, here: URL): void {
    event.preventDefault();
    // Only a form is ever submitted, and `instanceof` cannot tell across frames.
    const form = event.target as HTMLFormElement;
    const attribute = (name: string): string => Element.prototype.getAttribute.call(form, name)?.toLowerCase() ?? '';
    const url = urlFrom(destinationOf(event.submitter) ?? destinationOf(form) ?? '', here) ?? new URL(here);
    const fields = new FormData(form, event.submitter);
    const pairs = Array.from(fields, ([name, value]) => [name, typeof value === 'string' ? value : value.name]);
    const query = new URLSearchParams(pairs);
    if (attribute('method') !== 'post') this.#go(Object.assign(url, { search: `?${query}` }), here);
    else this.#go(url, here, { method: 'POST', body: attribute('enctype') === 'multipart/form-data' ? fields : query });
  }

  #go(url: URL, here: URL, request?: FetchOptions): void {
    if (url.protocol === 'http:' && url.hostname === here.hostname) void this.#open(url, request);
    else this.#status.textContent = printable(`${url.href} is not on the guest, and nothing leaves this tab.`);
  }
}

function reveal(page: Document, { hash }: URL): void {
  const target = Document.prototype.getElementById.call(page, hash.slice(1));
  if (target) Element.prototype.scrollIntoView.call(target, { block: 'nearest' });
}
