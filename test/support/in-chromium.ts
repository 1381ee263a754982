// Stands in for platforms.ts, so that the conformance suite drives ts-tender/web in a tab.
import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { relative } from 'node:path';
import { Readable } from 'node:stream';
import { afterAll, beforeEach, describe, onTestFinished } from 'vitest';
import { chromiumProgram, launchChromium, openLibrary } from './browser.ts';
import { need } from './facilities.ts';
import { guestImage, ROOT } from './paths.ts';

const LARGEST_COPIED_DISK = 1 << 20;
const NODE_ONLY = ['executableHeap', 'publish', 'gdb', 'trace', 'profile', 'dumpcore'];

let browser: Awaited<ReturnType<typeof launchChromium>> | undefined;
let tab: Awaited<ReturnType<typeof openLibrary>>;
let skip: (why: string) => never;

afterAll(() => browser?.close());

/** A disk goes to the tab as a copy, which `store` puts back. */
function copyOf(given) {
  const { path, buffer, ...options } =
    typeof given === 'string' ? { path: given } : ArrayBuffer.isView(given) ? { buffer: given } : given;
  if (path && statSync(path).size > LARGEST_COPIED_DISK) skip("needs the host's own files");
  const store = (bytes) => (path ? writeFileSync(path, bytes) : buffer.set(bytes));
  return { options: { ...options, base64: Buffer.from(buffer ?? readFileSync(path)).toString('base64') }, store };
}

/** Runs in the tab. */
async function bootInTab([image, { block, ...options }]) {
  const disks = Object.entries(block).map(([name, { base64, ...disk }]) => [
    name,
    { ...disk, buffer: Uint8Array.fromBase64(base64) },
  ]);
  const notices = [];
  const guest = await web.boot(image, {
    ...options,
    block: Object.fromEntries(disks),
    onNotice: (notice) => notices.push(notice),
  });
  const ended = guest.exited.then((outcome) => ({
    outcome,
    notices,
    output: guest.output,
    disks: disks.map(([, { buffer }]) => buffer.toBase64()),
  }));
  return { guest, ended };
}

async function proxyOf(image, { onNotice, ...options }, disks) {
  const block = Object.fromEntries(disks.map(([name, disk]) => [name, disk.options]));
  const handle = await tab.page.evaluateHandle(bootInTab, [tab.url + relative(ROOT, image), { ...options, block }]);
  const engine = await handle.evaluate(({ guest }) => guest.engine);
  const exited = handle
    .evaluate(({ ended }) => ended)
    .then((ended) => {
      proxy.output = ended.output;
      for (const notice of ended.notices) onNotice?.(notice);
      for (const [index, [, { store }]] of disks.entries()) store(Buffer.from(ended.disks[index], 'base64'));
      return ended.outcome;
    });
  async function* readConsole() {
    const base64 = await handle.evaluate(async ({ guest }) => (await new Response(guest.console).bytes()).toBase64());
    yield Buffer.from(base64, 'base64');
  }
  const unsent = [];
  const send = () =>
    handle.evaluate(({ guest }, frames) => {
      for (const [device, frame] of frames) {
        const writer = guest.frames(device).writable.getWriter();
        writer.write(Uint8Array.fromBase64(frame));
        writer.releaseLock();
      }
    }, unsent.splice(0));
  const proxy = {
    engine,
    output: '',
    exited,
    console: Readable.from(readConsole()),
    async waitFor(pattern) {
      proxy.output = await handle.evaluate(
        ({ guest }, pattern) => guest.waitFor(pattern).then(() => guest.output),
        pattern,
      );
    },
    frames: (device) => ({
      write: (frame) => unsent.push([device, frame.toString('base64')]) === 1 && queueMicrotask(send),
      async toArray() {
        const all = await handle.evaluate(
          async ({ guest }, device) => Array.fromAsync(guest.frames(device).readable, (frame) => frame.toBase64()),
          device,
        );
        return all.map((frame) => Buffer.from(frame, 'base64'));
      },
      once: () => skip("needs Node's streams"),
      on: () => skip("needs Node's streams"),
    }),
    stop: () => handle.evaluate(({ guest }) => void guest.stop()).then(() => exited),
  };
  return proxy;
}

function platform(architecture, target) {
  const boot = (name, args = [], options = {}) => {
    const nets = Object.values(options.net ?? {});
    if (nets.some((net) => typeof net === 'string')) skip("needs the host's descriptors");
    const lacking = NODE_ONLY.find((key) => [options, ...nets].some((some) => key in some));
    if (lacking) skip(`needs the option ${lacking}, which only Node has`);
    const disks = Object.entries(options.block ?? {}).map(([name, disk]) => [name, copyOf(disk)]);
    const starting = proxyOf(
      guestImage(name, target, architecture),
      { args, memory: 8, timeout: 30_000, ...options },
      disks,
    );
    onTestFinished(() =>
      starting.then(
        (guest) => void guest.stop().catch(() => {}),
        () => {},
      ),
    );
    return starting;
  };
  const run = (name, args, options) => {
    const notices = [];
    return boot(name, args, { onNotice: (notice) => notices.push(notice), ...options }).then(async (guest) => ({
      ...(await guest.exited),
      output: guest.output,
      notices,
    }));
  };
  return { engine: 'jit', architecture, target, boot, run, command: () => skip('needs the command line') };
}

export function onEveryPlatform(suite, only: string | string[] = ['hvt', 'spt']) {
  for (const architecture of ['x86_64', 'aarch64']) {
    for (const target of [only].flat().filter((name) => existsSync(guestImage('test_hello', name, architecture)))) {
      describe(`chromium ${architecture} ${target}`, () => {
        beforeEach(async (context) => {
          need(context, chromiumProgram);
          skip = context.skip;
          browser ??= await launchChromium();
          tab ??= await openLibrary(browser, ROOT);
        });
        suite(platform(architecture, target));
      });
    }
  }
}
