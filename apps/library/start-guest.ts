import type { Duplex } from 'node:stream';
import { versionProblem } from '../../hosts/node/version.ts';
import type { PublishedPort } from '../../src/devices/net/user/published.ts';
import { badOption, TenderError } from '../../src/errors.ts';
import type { Outcome } from '../../src/machine/outcome.ts';
import { printable } from '../../src/text.ts';
import type { Guest } from './boot.ts';
import { ConsoleCapture } from './console-capture.ts';
import type { EngineName } from './engine-name.ts';
import { launch, type Session, type Unikernel } from './launch.ts';
import { inLibraryTerms } from './library-error.ts';
import type { Settings } from './options/check.ts';
import { guardOutputs } from './options/guard-outputs.ts';
import { inLibraryWords } from './options/spelling.ts';
import type { BootOptions } from './options/types.ts';
import { urlOf } from './port-url.ts';
import { waitFor } from './wait-for.ts';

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
export function forCaller(outcome: Outcome): Outcome {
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
    snapshot: () => session.snapshot().catch((error: unknown) => Promise.reject(inLibraryTerms(error))),
    stop,
    [Symbol.asyncDispose]: async () => void (await stop()),
  };
}

/** What every way of starting a guest does around its own `prepare`. */
export async function startGuest(
  options: Pick<BootOptions, 'signal'>,
  prepare: () => Promise<{ unikernel: Unikernel; settings: Settings }>,
): Promise<Guest> {
  if (options?.signal?.aborted === true) throw options.signal.reason;
  const problem = versionProblem();
  if (problem !== undefined) throw new TenderError('HOST_FAILURE', problem);
  try {
    const { unikernel, settings } = await prepare();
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
