import type { Usage } from '../../hosts/web/usage.ts';
import { TenderError } from '../../src/errors.ts';
import type { Outcome } from '../../src/machine/outcome.ts';
import type { Snapshot } from '../../src/machine/saved-state.ts';
import { identifyImage } from '../../src/machine/targets.ts';
import { decodeSnapshot } from '../../src/saved/snapshot-file.ts';
import { chooseMemorySize } from '../library/memory-size.ts';
import { checkNoneFixed, withOrigin } from '../library/options/fixed.ts';
import { inLibraryWords } from '../library/options/spelling.ts';
import { TARGETS } from '../library/targets.ts';
import { waitFor } from '../library/wait-for.ts';
import { fetchFromGuest } from './fetch.ts';
import { asTenderError } from './messages.ts';
import { checkOptions } from './options.ts';
import { type ImageFile, readImage } from './read-image.ts';
import { Session } from './session.ts';
import type { BootOptions, Guest, ImageSource, ResumeOptions } from './types.ts';
import { loadKit } from './workers.ts';

/** Rewrites a message's advice, which the machine gives in flags. */
type Wording = (message: string) => string;

function guestOf(session: Session, inWords: Wording): Guest {
  const { capture, attachments } = session;
  // An abort's message is the guest's own.
  const exited = session.outcome.then((outcome) =>
    outcome.kind === 'fault' ? { ...outcome, message: inWords(outcome.message) } : outcome,
  );
  exited.catch(() => {});
  const stop = (): Promise<Outcome> => {
    session.stop();
    return exited;
  };
  return {
    engine: 'jit',
    console: capture.stream,
    get output(): string {
      return capture.text;
    },
    get usage(): Usage {
      return session.usage;
    },
    get core(): Blob | undefined {
      return session.core;
    },
    exited,
    waitFor: (pattern, options) => waitFor(capture, exited, pattern, options),
    fetch: (path, options = {}) => fetchFromGuest((port) => attachments.connect(port, options.device), path, options),
    frames: (device) => attachments.frames(device),
    disk: (device) => attachments.disk(device, exited),
    snapshot: () => session.snapshots.ask(),
    stop,
    [Symbol.asyncDispose]: async () => void (await stop()),
  };
}

/** An image that a tender can run, and the snapshot that it came out of, if any. */
export interface Unikernel extends ImageFile, ReturnType<typeof identifyImage> {
  readonly saved?: Snapshot;
}

export function identify(file: ImageFile, kind: 'image' | 'snapshot'): Unikernel {
  const saved = kind === 'snapshot' ? decodeSnapshot(file.bytes, file.name, TARGETS) : undefined;
  const bytes = saved?.origin.imageBytes ?? file.bytes;
  return { name: file.name, bytes, saved, ...identifyImage(TARGETS, bytes, file.name) };
}

export async function launch(
  { bytes, name, image, target, saved }: Unikernel,
  options: BootOptions,
  inWords: Wording = String,
): Promise<Guest> {
  const given = checkOptions(options, image.devices);
  if (saved) checkNoneFixed(options);
  const settings = saved ? withOrigin(given, saved.origin) : given;
  const notify = (notice: string): void => settings.onNotice?.(notice);
  const spec = {
    imageBytes: bytes,
    imageName: name,
    commandLine: settings.args ?? new Uint8Array(),
    memorySize: saved?.origin.memorySize ?? chooseMemorySize(image, target, settings.memory, notify),
    engine: 'jit',
    executableHeap: saved?.origin.executableHeap ?? false,
    coreFolder: settings.dumpcore ? 'the page' : undefined,
    saved,
  };
  const session = new Session(settings);
  await session.start(spec, loadKit(image.architecture, target.mode));
  return guestOf(session, inWords);
}

async function start(source: ImageSource, kind: 'image' | 'snapshot', options: BootOptions): Promise<Guest> {
  if (options?.signal?.aborted === true) throw options.signal.reason;
  try {
    if (typeof Worker === 'undefined')
      throw new TenderError('HOST_FAILURE', "ts-tender/web needs a browser's workers; under Node, import 'ts-tender'");
    return await launch(identify(await readImage(source, kind), kind), options, inLibraryWords);
  } catch (error) {
    const { code, message } = asTenderError(error);
    throw new TenderError(code, inLibraryWords(message));
  }
}

/** Starts a unikernel in a worker. Rejects with a TenderError if it cannot start. */
export function boot(image: ImageSource, options: BootOptions = {}): Promise<Guest> {
  return start(image, 'image', options);
}

/** Lets a guest go on from a snapshot, on devices that are attached anew. */
export function resume(snapshot: ImageSource, options: ResumeOptions = {}): Promise<Guest> {
  return start(snapshot, 'snapshot', options);
}
