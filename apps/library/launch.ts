import type { GdbListener, gdbInvitation } from '../../hosts/node/gdb-listener.ts';
import type { EngineName } from '../../src/cpu/engine.ts';
import { asTenderError } from '../../src/errors.ts';
import { parseImage } from '../../src/image/parse-image.ts';
import { Control, type EndRequest } from '../../src/machine/control.ts';
import type { Outcome } from '../../src/machine/outcome.ts';
import type { MachineSpec } from '../../src/machine/spec.ts';
import { Attachments } from './attachments.ts';
import { checkOptions, chooseMemorySize, encodeCommandLine } from './check-options.ts';
import { matchDevices } from './match-devices.ts';
import type { BootOptions } from './options.ts';
import type { ImageFile } from './read-image.ts';
import type { MachineEvents, RunningMachine } from './threads/messages.ts';

/** setTimeout takes no more. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;
const DEFAULT_GDB_PORT = 1234;
const UNICORN_STOP_INTERVAL_MS = 5;

/** The caller's end of a console that goes through a ring. */
export interface ConsoleReader {
  readonly buffer: SharedArrayBuffer;
  pump(): void;
}

/** A guest that has started. */
export interface Session {
  readonly engine: EngineName;
  readonly attachments: Attachments;
  readonly gdbPort?: number;
  /** Settles when everything is released. */
  readonly outcome: Promise<Outcome>;
  stop(): void;
}

async function awaitGdb(
  gdb: true | { port: number },
  attachments: Attachments,
): Promise<GdbListener & { invitation: typeof gdbInvitation }> {
  const { listenForGdb, gdbInvitation: invitation } = await import('../../hosts/node/gdb-listener.ts');
  const listener = await listenForGdb(gdb === true ? DEFAULT_GDB_PORT : gdb.port);
  attachments.onRelease(listener.close);
  return { ...listener, invitation };
}

async function start(spec: MachineSpec, attachments: Attachments, events: MachineEvents): Promise<RunningMachine> {
  const toStdout = spec.consoleRing === undefined;
  if (toStdout && !attachments.needsEventLoop && !spec.gdb && spec.engine !== 'unicorn') {
    const running = await (await import('./threads/in-this-thread.ts')).startInThisThread(spec, events);
    if (running) return running;
  }
  // Looking at process.stdout makes a pipe non-blocking, so that a worker writing to it can always be stopped.
  if (toStdout) void process.stdout;
  if (spec.devices.some((device) => device.type === 'NET_BASIC' && !('cable' in device.source)))
    await attachments.addWakePipe();
  return (await import('./threads/in-worker.ts')).startInWorker(spec, events);
}

/** Ends the guest on a stop, a timeout or an abort signal, and then releases what it had. */
function supervise(
  running: RunningMachine,
  control: Control,
  attachments: Attachments,
  { timeout, signal }: BootOptions,
): Session {
  let ended = false;
  let timer: NodeJS.Timeout | undefined;
  const stopUnicorn = async (): Promise<void> => {
    const { UnicornStopper } = await import('../../engines/unicorn/stopper.ts');
    if (ended) return;
    new UnicornStopper(control.buffers.unicornStopper).stop();
    timer = setTimeout(stopUnicorn, UNICORN_STOP_INTERVAL_MS);
  };
  const requestEnd = (request: EndRequest): void => {
    if (ended || control.request) return;
    clearTimeout(timer);
    control.requestEnd(request);
    if (running.engine === 'unicorn') void stopUnicorn();
  };
  const stop = (): void => requestEnd('stopped');
  const countDown = (ms: number): void => {
    const next = (): void => (ms > LONGEST_TIMER_MS ? countDown(ms - LONGEST_TIMER_MS) : requestEnd('timeout'));
    timer = setTimeout(next, Math.min(ms, LONGEST_TIMER_MS));
  };
  if (timeout !== undefined) countDown(timeout);
  if (signal?.aborted) stop();
  signal?.addEventListener('abort', stop);
  const outcome = running.outcome.finally(() => {
    ended = true;
    clearTimeout(timer);
    signal?.removeEventListener('abort', stop);
    return attachments.release();
  });
  return { engine: running.engine, attachments, outcome, stop };
}

/**
 * Boots a guest for both the library and the command line. Without `readConsole`, the guest writes to standard
 * output and may share this thread.
 */
export async function launch(
  file: ImageFile,
  options: BootOptions,
  readConsole?: (control: Control) => ConsoleReader,
): Promise<Session> {
  const { engine = 'auto', executableHeap = false, trace, onNotice: notify = (): void => {} } = options;
  const control = new Control();
  const attachments = new Attachments(control.doorbell, notify);
  try {
    checkOptions(options);
    const image = parseImage(file.bytes, file.name);
    const devices = matchDevices(image.devices, options);
    const console = readConsole?.(control);
    const gdb = options.gdb ? await awaitGdb(options.gdb, attachments) : undefined;
    const spec: MachineSpec = {
      imageBytes: file.bytes,
      imageName: file.name,
      commandLine: encodeCommandLine(options.args),
      memorySize: chooseMemorySize(image, options.memory, notify),
      engine,
      executableHeap,
      devices: await attachments.attach(devices),
      consoleRing: console?.buffer,
      control: control.buffers,
      coreFolder: options.dumpcore,
      trace: trace ? { path: trace === true ? undefined : trace } : undefined,
      profile: options.profile,
      gdb: gdb?.channel,
    };
    const wake = (): void => {
      console?.pump();
      attachments.pump();
    };
    const session = supervise(await start(spec, attachments, { notify, wake }), control, attachments, options);
    if (gdb) notify(gdb.invitation(file.path, gdb.port, image.architecture));
    return { ...session, gdbPort: gdb?.port };
  } catch (error) {
    await attachments.release();
    throw asTenderError(error);
  }
}
