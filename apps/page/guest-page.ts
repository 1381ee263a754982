// Makes what a guest serves into a document that refers to nothing: its styles and images are inside it.
// The frame's sandbox and policy are what stop scripts and requests. This takes out what they would let look up a name.
import { MIB } from '../../abi/architecture.ts';
import { urlFrom } from '../web/fetch.ts';

export type Fetch = (url: URL) => Promise<Response>;

/** Where a link or a form leads, in place of the attribute that the browser would act on. */
export const DESTINATION = 'data-destination';

const MOST_BYTES = 32 * MIB;
const MOST_PARTS = 200;
/** What an address in a style sheet counts for, so that sheets which import each other soon use up the limit. */
const ADDRESS_BYTES = 2048;
const DEEPEST_IMPORT = 4;
const UNWANTED =
  'script, iframe, frame, frameset, fencedframe, object, embed, meta, base, source, track, template, set, animate';
const ADDRESSES =
  /(^|:)(href|src|srcset|srcdoc|action|formaction|ping|poster|background|target|formtarget|download|autofocus|attributionsrc)$/;
const CSS_ADDRESS =
  /(@import\s*)?(?:url\(\s*(?:"([^"]*)"|'([^']*)'|([^\s"'()]+))\s*\))|@import\s*(?:"([^"]*)"|'([^']*)')/gi;

/** A form's fields can hide its members by their names, so these come from the prototypes. */
const { getAttributeNames, getAttribute, setAttribute, removeAttribute, remove } = Element.prototype;
const all = (page: Document, selector: string): Element[] => [
  ...Document.prototype.querySelectorAll.call<Document, [string], NodeListOf<Element>>(page, selector),
];

function dataUrlOf(blob: Blob): Promise<string> {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(String(reader.result));
    reader.onerror = () => reject(reader.error);
    reader.readAsDataURL(blob);
  });
}

export function textOf(bytes: ArrayBuffer, type: string): string {
  const start = new TextDecoder().decode(bytes.slice(0, 1024));
  const charset = /charset=["']?([\w-]+)/i.exec(type) ?? /<meta[^>]+charset=["']?([\w-]+)/i.exec(start);
  try {
    return new TextDecoder(charset?.[1]).decode(bytes);
  } catch {
    return new TextDecoder().decode(bytes);
  }
}

/** Loads one page and its parts, within a limit on their number and size. */
export class PageLoader {
  readonly #fetch: Fetch;
  readonly #parts = new Map<string, Promise<Blob | undefined>>();
  #bytesLeft = MOST_BYTES;

  constructor(fetch: Fetch) {
    this.#fetch = fetch;
  }

  async read(response: Response): Promise<Blob> {
    const counting = new TransformStream<Uint8Array, Uint8Array>({
      transform: (chunk, controller) => {
        this.#spend(chunk.length);
        controller.enqueue(chunk);
      },
    });
    const parts: Uint8Array<ArrayBuffer>[] = [];
    await response.body
      ?.pipeThrough(counting)
      .pipeTo(new WritableStream({ write: (part) => void parts.push(part.slice()) }));
    return new Blob(parts, { type: response.headers.get('content-type') ?? '' });
  }

  async image(contents: Blob): Promise<Node[]> {
    return [Object.assign(new Image(), { src: await dataUrlOf(contents), alt: 'The image that the guest served' })];
  }

  /** Gives the root element. */
  async page(html: string, url: URL): Promise<Element> {
    const page = new DOMParser().parseFromString(html, 'text/html');
    const base = urlFrom(all(page, 'base[href]')[0]?.getAttribute('href') ?? '', url) ?? url;
    const loads: Promise<unknown>[] = [];
    for (const element of all(page, UNWANTED)) remove.call(element);
    for (const style of all(page, 'style')) loads.push(this.#restyle(style, style.textContent, base));
    for (const link of all(page, 'link')) {
      const style = document.createElement('style');
      style.media = link.getAttribute('media') ?? '';
      if (link.matches('[rel~=stylesheet i]:not([rel~=alternate i])'))
        loads.push(this.#sheet(link.getAttribute('href') ?? '', base, 0).then((css) => style.append(css)));
      link.replaceWith(style);
    }
    for (const element of all(page, '*')) {
      for (const name of getAttributeNames.call(element)) {
        const value = getAttribute.call(element, name) ?? '';
        if (name === 'style')
          loads.push(this.#css(value, base, 0).then((css) => setAttribute.call(element, name, css)));
        else if (name.startsWith('on')) removeAttribute.call(element, name);
        else if (ADDRESSES.test(name)) loads.push(this.#readdress(element, name, value, base));
      }
    }
    await Promise.all(loads);
    return all(page, ':root')[0];
  }

  #spend(bytes: number): void {
    this.#bytesLeft -= bytes;
    if (this.#bytesLeft < 0)
      throw new Error(`the page is larger than ${MOST_BYTES / MIB} MiB; use guest.fetch to read it`);
  }

  async #readdress(element: Element, name: string, value: string, base: URL): Promise<void> {
    const isLink =
      element instanceof HTMLAnchorElement || element instanceof HTMLAreaElement || element instanceof SVGAElement;
    const isImage =
      element instanceof HTMLImageElement
        ? name === 'src'
        : element instanceof SVGImageElement && name.endsWith('href');
    if (!isLink && element instanceof SVGElement && value.startsWith('#')) return;
    removeAttribute.call(element, name);
    if (isImage) element.setAttribute(name === 'src' ? 'src' : 'href', await this.#inline(value, base));
    else if (name.endsWith('action') || (isLink && name.endsWith('href'))) {
      setAttribute.call(element, DESTINATION, urlFrom(value, base)?.href ?? '');
      if (isLink) element.setAttribute('href', 'about:blank');
    }
  }

  async #restyle(style: Element, css: string, base: URL): Promise<void> {
    style.textContent = await this.#css(css, base, 0);
  }

  async #sheet(address: string, base: URL, depth: number): Promise<string> {
    const url = urlFrom(address, base);
    const contents = url && depth < DEEPEST_IMPORT ? await this.#part(url) : undefined;
    return url && contents ? this.#css(await contents.text(), url, depth + 1) : '';
  }

  async #css(css: string, base: URL, depth: number): Promise<string> {
    const addresses = [...css.matchAll(CSS_ADDRESS)];
    this.#spend(addresses.length * ADDRESS_BYTES);
    const replacements = await Promise.all(
      addresses.map(async ([whole, , ...spellings]) => {
        const address = spellings.find((spelling) => spelling !== undefined) ?? '';
        if (!whole.startsWith('@'))
          return address.startsWith('#') ? whole : `url(${JSON.stringify(await this.#inline(address, base))})`;
        const sheet = new Blob([await this.#sheet(address, base, depth)], { type: 'text/css;charset=utf-8' });
        return `@import url("${await dataUrlOf(sheet)}")`;
      }),
    );
    let index = 0;
    return css.replace(CSS_ADDRESS, () => replacements[index++]);
  }

  async #inline(address: string, base: URL): Promise<string> {
    const url = urlFrom(address, base);
    if (url?.protocol === 'data:') return url.href;
    const contents = url && (await this.#part(url));
    return contents ? dataUrlOf(contents) : 'data:,';
  }

  /** A part that cannot be had is left out, as in any browser. */
  async #part(url: URL): Promise<Blob | undefined> {
    const load = async (): Promise<Blob | undefined> => {
      const response = await this.#fetch(url);
      const contents = await this.read(response);
      return response.ok ? contents : undefined;
    };
    const known = this.#parts.get(url.href);
    if (known) {
      // Each use is another copy.
      this.#spend((await known)?.size ?? 0);
      return known;
    }
    if (this.#parts.size >= MOST_PARTS) return undefined;
    const part = load().catch(() => undefined);
    this.#parts.set(url.href, part);
    return part;
  }
}
