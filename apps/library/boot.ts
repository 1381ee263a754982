import type { Duplex, Readable } from 'node:stream';
import { versionProblem } from '../../hosts/node/version.ts';
import type { PublishedPort } from '../../src/devices/net/user/published.ts';
import { badOption, TenderError } from '../../src/errors.ts';
import type { Outcome } from '../../src/machine/outcome.ts';
import { printable } from '../../src/text.ts';
import { ConsoleCapture } from './console-capture.ts';
import type { EngineName } from './engine-name.ts';
import { identify, launch, type Session } from './launch.ts';
import { inLibraryTerms } from './library-error.ts';
import { checkOptions } from './options/check.ts';
import { guardOutputs } from './options/guard-outputs.ts';
import { inLibraryWords } from './options/spelling.ts';
import type { BootOptions, ImageSource } from './options/types.ts';
import { urlOf } from './port-url.ts';
import { readImage } from './read-image.ts';
import { waitFor } from './wait-for.ts';

/** A running unikernel. `await using` stops it at the end of the block. */
export interface Guest extends AsyncDisposable {
  /** The engine that runs it. */
  readonly engine: EngineName;
  /** Its output, byte for byte, from the start. Once you read it, a pause holds the guest back. */
  readonly console: Readable;
  /** Its output so far, as text. The last 16 MiB are kept. */
  readonly output: string;
  /** Settles once the guest has ended, its disks are synced and everything is released. */
  readonly exited: Promise<Outcome>;
  /** Where gdb can connect, if `gdb` was given. */
  readonly gdbPort: number | undefined;
  /**
   * Waits until the output so far or to come matches. Rejects with GUEST_ENDED if the guest ends first, with TIMEOUT
   * after `timeout` milliseconds, and with the reason of an aborted `signal`. The last two leave the guest running.
   */
  waitFor(
    pattern: RegExp | string,
    options?: { readonly timeout?: number; readonly signal?: AbortSignal },
  ): Promise<RegExpExecArray>;
  /** The host port that a guest port is published on. */
  port(guestPort: number, which?: { readonly device?: string; readonly protocol?: 'tcp' | 'udp' }): number;
  /** The same as an address to fetch, such as `http://127.0.0.1:8080`. Guest port 443 gives `https`. */
  url(guestPort: number, which?: { readonly device?: string }): string;
  /** The Ethernet frames to and from a device of type `frames`, one Uint8Array each. */
  frames(device: string): Duplex;
  /** Ends the guest if it has not ended, and gives `exited`. */
  stop(): Promise<Outcome>;
}

function publishedPort(
  { attachments }: Session,
  guestPort: number,
  { device, protocol = 'tcp' }: { device?: string; protocol?: string } = {},
): PublishedPort {
  for (const [name, { published }] of attachments.gateways) {
    const found = published.find((port) => port.guestPort === guestPort && port.protocol === protocol);
    if (found && (device === undefined || device === name)) return found;
  }
  throw badOption(`${protocol} port ${guestPort} is not published; add it to the publish option`);
}

/** A copy also belongs to the caller's realm, which a test runner's strict comparison asks for. */
function forCaller(outcome: Outcome): Outcome {
  if (!('message' in outcome)) return { ...outcome };
  // An abort's message is the guest's own.
  const message = outcome.kind === 'fault' ? inLibraryWords(outcome.message) : outcome.message;
  return { ...outcome, message, frames: Array.from(outcome.frames, (frame) => ({ ...frame })) };
}

function guestOf(session: Session, capture: ConsoleCapture): Guest {
  const exited = session.outcome
    .finally(() => capture.finish())
    .then(forCaller, (error: unknown) => Promise.reject(inLibraryTerms(error)));
  // A caller who never asks for the outcome must not be ended by it.
  exited.catch(() => {});
  const stop = (): Promise<Outcome> => {
    session.stop();
    return exited;
  };
  return {
    get engine(): EngineName {
      return session.engine();
    },
    console: capture.stream,
    get output(): string {
      return capture.text;
    },
    exited,
    gdbPort: session.gdbPort,
    waitFor: (pattern, options) => waitFor(capture, exited, pattern, options),
    port: (guestPort, which) => publishedPort(session, guestPort, which).port,
    url: (guestPort, which) => urlOf(publishedPort(session, guestPort, { device: which?.device })),
    frames(device: string): Duplex {
      const stream = session.attachments.frameStreams.get(device);
      if (!stream) throw badOption(`${printable(device)} has no frames to read; attach it as { type: 'frames' }`);
      return stream;
    },
    stop,
    [Symbol.asyncDispose]: async () => void (await stop()),
  };
}

/** Starts a unikernel on a thread of its own. Rejects with a TenderError if it cannot start. */
export async function boot(image: ImageSource, options: BootOptions = {}): Promise<Guest> {
  if (options?.signal?.aborted === true) throw options.signal.reason;
  const problem = versionProblem();
  if (problem !== undefined) throw new TenderError('HOST_FAILURE', problem);
  try {
    const unikernel = identify(readImage(image));
    const settings = checkOptions(options, unikernel.image.devices, 'library');
    guardOutputs(unikernel.file.path, settings);
    const capture = new ConsoleCapture();
    const session = await launch(unikernel, settings, {
      notify: (notice) => settings.onNotice?.(inLibraryWords(notice)),
      readConsole: (control) => capture.connect(control.doorbell),
    });
    return guestOf(session, capture);
  } catch (error) {
    throw inLibraryTerms(error);
  }
}
