import type { Duplex, Readable } from 'node:stream';
import { asTenderError } from '../../hosts/node/internal-error.ts';
import { badOption, TenderError } from '../../src/errors.ts';
import type { Outcome } from '../../src/machine/outcome.ts';
import { printable } from '../../src/text.ts';
import { nowMs } from '../../src/time.ts';
import { ConsoleCapture } from './console-capture.ts';
import { guardOutputs } from './guard-outputs.ts';
import { launch, type Session } from './launch.ts';
import { checkShapes } from './option-shapes.ts';
import type { BootOptions, ImageSource } from './options.ts';
import { readImage } from './read-image.ts';

const QUOTED_OUTPUT = 200;

/** A running unikernel. `await using` stops it at the end of the block. */
export interface Guest extends AsyncDisposable {
  /** The engine that runs it. */
  readonly engine: 'jit' | 'unicorn' | 'kvm' | 'process';
  /** Its output, byte for byte, from the start. Once you read it, a pause holds the guest back. */
  readonly console: Readable;
  /** Its output so far, as text. The last 16 MiB are kept. */
  readonly output: string;
  /** Settles once the guest has ended, its disks are synced and everything is released. */
  readonly exited: Promise<Outcome>;
  /** Where gdb can connect, if `gdb` was given. */
  readonly gdbPort: number | undefined;
  /** Waits until the output so far or to come matches. Rejects with GUEST_ENDED if the guest ends first. */
  waitFor(pattern: RegExp | string): Promise<RegExpExecArray>;
  /** The host port that a guest port is published on. */
  port(guestPort: number, which?: { readonly device?: string; readonly protocol?: 'tcp' | 'udp' }): number;
  /** The Ethernet frames to and from a device of type `frames`, one Uint8Array each. */
  frames(device: string): Duplex;
  /** Ends the guest if it has not ended, and gives `exited`. */
  stop(): Promise<Outcome>;
}

function asRegExp(pattern: RegExp | string): RegExp {
  if (typeof pattern === 'string') return new RegExp(pattern.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'));
  // These flags would make a match depend on the one before.
  return new RegExp(pattern.source, pattern.flags.replace(/[gy]/g, ''));
}

function waitFor(pattern: RegExp, capture: ConsoleCapture, exited: Promise<Outcome>): Promise<RegExpExecArray> {
  return new Promise((resolve, reject) => {
    let nextLook: NodeJS.Timeout | undefined;
    let restUntil = 0;
    const leave = (): void => {
      clearTimeout(nextLook);
      capture.listeners.delete(onOutput);
    };
    const look = (): boolean => {
      const began = nowMs();
      const match = pattern.exec(capture.text);
      // Searching a long console after every write would take the whole event loop.
      restUntil = nowMs() + 4 * (nowMs() - began);
      nextLook = undefined;
      if (!match) return false;
      leave();
      resolve(match);
      return true;
    };
    const onOutput = (): void => {
      const rest = restUntil - nowMs();
      if (rest <= 0 && !nextLook) look();
      else nextLook ??= setTimeout(look, rest);
    };
    if (look()) return;
    capture.listeners.add(onOutput);
    const onEnd = (outcome: Outcome): void => {
      if (!capture.listeners.has(onOutput)) return;
      leave();
      if (look()) return;
      const how = 'message' in outcome ? outcome.message : `${outcome.kind}, status ${outcome.status}`;
      const last = printable(capture.text.slice(-QUOTED_OUTPUT).trim().replace(/\r?\n/g, ' | '));
      reject(
        new TenderError(
          'GUEST_ENDED',
          `the guest ended (${how}) before printing ${pattern}; its last output was "${last}"`,
        ),
      );
    };
    exited.then(onEnd, reject);
  });
}

function publishedPort(
  { attachments }: Session,
  guestPort: number,
  device: string | undefined,
  protocol: string,
): number {
  for (const [name, { published }] of attachments.gateways) {
    const found = published.find((port) => port.guestPort === guestPort && port.protocol === protocol);
    if (found && (device === undefined || device === name)) return found.port;
  }
  throw badOption(`${protocol} port ${guestPort} is not published; add it to the "publish" list of a "user" network`);
}

/** Starts a unikernel on a thread of its own. Rejects with a TenderError if it cannot start. */
export async function boot(image: ImageSource, options: BootOptions = {}): Promise<Guest> {
  checkShapes(options);
  options.signal?.throwIfAborted();
  const capture = new ConsoleCapture();
  const file = readImage(image);
  guardOutputs(file.path, options);
  const session = await launch(file, options, (control) => capture.connect(control.doorbell));
  const exited = session.outcome
    .finally(() => capture.finish())
    .catch((error: unknown) => Promise.reject(asTenderError(error)));
  // A caller who never asks for the outcome must not be ended by it.
  exited.catch(() => {});
  const stop = (): Promise<Outcome> => {
    session.stop();
    return exited;
  };
  return {
    engine: session.engine,
    console: capture.stream,
    get output(): string {
      return capture.text;
    },
    exited,
    gdbPort: session.gdbPort,
    waitFor: (pattern) => waitFor(asRegExp(pattern), capture, exited),
    port: (guestPort, { device, protocol = 'tcp' } = {}) => publishedPort(session, guestPort, device, protocol),
    frames(device: string): Duplex {
      const stream = session.attachments.frameStreams.get(device);
      if (!stream) throw badOption(`${printable(device)} has no frames to read; attach it as { type: 'frames' }`);
      return stream;
    },
    stop,
    [Symbol.asyncDispose]: async () => void (await stop()),
  };
}
