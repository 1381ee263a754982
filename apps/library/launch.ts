import type { GdbListener, gdbInvitation } from '../../hosts/node/gdb-listener.ts';
import type { Caller } from '../../hosts/node/host.ts';
import { asTenderError } from '../../hosts/node/internal-error.ts';
import { Control } from '../../hosts/node/threads/control.ts';
import type { EndRequest } from '../../src/host.ts';
import type { Outcome } from '../../src/machine/outcome.ts';
import type { MachineSpec } from '../../src/machine/spec.ts';
import { identifyImage, type TargetRow } from '../../src/machine/targets.ts';
import { Attachments } from './attachments.ts';
import { checkOptions, chooseMemorySize, encodeCommandLine } from './check-options.ts';
import { type EngineName, engineNamed } from './engines.ts';
import { matchDevices } from './match-devices.ts';
import type { BootOptions } from './options.ts';
import type { ImageFile } from './read-image.ts';
import { TARGETS } from './targets.ts';
import type { Order, RunningMachine } from './threads/messages.ts';

/** setTimeout takes no more. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;
const DEFAULT_GDB_PORT = 1234;
const INTERRUPT_INTERVAL_MS = 5;

/** The caller's end of a console that goes through a ring. */
export interface ConsoleReader {
  readonly buffer: SharedArrayBuffer;
  pump(): void;
}

/** A guest that has started. */
export interface Session {
  readonly engine: EngineName;
  readonly target: TargetRow;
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

async function start(order: Order, attachments: Attachments, caller: Caller): Promise<RunningMachine> {
  const { spec, wiring } = order;
  const toStdout = wiring.consoleRing === undefined;
  if (toStdout && !attachments.needsEventLoop && !spec.gdb && engineNamed(spec.engine)?.timeSlices !== false) {
    const running = await (await import('./threads/in-this-thread.ts')).startInThisThread(order, caller);
    if (running) return running;
  }
  // Looking at process.stdout makes a pipe non-blocking, so that a worker writing to it can always be stopped.
  if (toStdout) void process.stdout;
  if ([...wiring.nets.values()].some((source) => !('cable' in source))) await attachments.addWakePipe();
  return (await import('./threads/in-worker.ts')).startInWorker(order, caller);
}

/** Ends the guest on a stop, a timeout or an abort signal, and then releases what it had. */
function supervise(
  running: RunningMachine,
  control: Control,
  attachments: Attachments,
  { timeout, signal }: BootOptions,
): Omit<Session, 'target'> {
  let ended = false;
  let timer: NodeJS.Timeout | undefined;
  const keepInterrupting = (interrupt: () => void): void => {
    if (ended) return;
    interrupt();
    timer = setTimeout(keepInterrupting, INTERRUPT_INTERVAL_MS, interrupt);
  };
  const requestEnd = (request: EndRequest): void => {
    if (ended || control.request) return;
    clearTimeout(timer);
    control.requestEnd(request);
    void engineNamed(running.engine)?.loadInterrupt?.(control.buffers.interrupt).then(keepInterrupting);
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
    const { image, target } = identifyImage(TARGETS, file.bytes, file.name);
    const devices = matchDevices(image.devices, options);
    const console = readConsole?.(control);
    const gdb = options.gdb ? await awaitGdb(options.gdb, attachments) : undefined;
    const spec: MachineSpec = {
      imageBytes: file.bytes,
      imageName: file.name,
      commandLine: encodeCommandLine(options.args),
      memorySize: chooseMemorySize(image, target, options.memory, notify),
      engine,
      executableHeap,
      devices: await attachments.attach(devices),
      coreFolder: options.dumpcore,
      trace: trace ? { path: trace === true ? undefined : trace } : undefined,
      profile: options.profile,
      gdb: gdb !== undefined,
    };
    const { nets, disks } = attachments;
    const wiring = { control: control.buffers, consoleRing: console?.buffer, nets, disks, gdb: gdb?.channel };
    const wake = (): void => {
      console?.pump();
      attachments.pump();
    };
    const session = supervise(
      await start({ spec, wiring }, attachments, { notify, wake }),
      control,
      attachments,
      options,
    );
    if (gdb) notify(gdb.invitation(file.path, gdb.port, image.architecture));
    return { ...session, target, gdbPort: gdb?.port };
  } catch (error) {
    await attachments.release();
    throw asTenderError(error);
  }
}
