import type { GdbListener, gdbInvitation } from '../../hosts/node/gdb-listener.ts';
import type { Caller } from '../../hosts/node/host.ts';
import { asTenderError } from '../../hosts/node/internal-error.ts';
import { Control } from '../../hosts/node/threads/control.ts';
import type { HostNetwork } from '../../src/devices/net/user/host-network.ts';
import type { EndRequest } from '../../src/host.ts';
import type { Image } from '../../src/image/image.ts';
import type { Outcome } from '../../src/machine/outcome.ts';
import type { MachineSpec } from '../../src/machine/spec.ts';
import { identifyImage, type TargetRow } from '../../src/machine/targets.ts';
import { Attachments } from './attachments.ts';
import type { EngineName } from './engine-name.ts';
import { engineNamed } from './engines.ts';
import { chooseMemorySize } from './memory-size.ts';
import type { Settings } from './options/check.ts';
import type { ImageFile } from './read-image.ts';
import { TARGETS } from './targets.ts';
import type { Order, RunningMachine } from './threads/messages.ts';
import { after } from './timer.ts';

const INTERRUPT_INTERVAL_MS = 5;

/** The caller's end of a console that goes through a ring. */
export interface ConsoleReader {
  readonly buffer: SharedArrayBuffer;
  pump(): void;
}

/** An image that a tender can run. */
export interface Unikernel {
  readonly file: ImageFile;
  readonly image: Image;
  readonly target: TargetRow;
}

/** What the library and the command line each bring to a boot. */
export interface Surroundings {
  notify(notice: string): void;
  /** Without it, the guest writes to standard output and may share this thread. */
  readConsole?(control: Control): ConsoleReader;
  /** What `@user` stands on. The default is this host's sockets. */
  readonly network?: HostNetwork;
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

export function identify(file: ImageFile): Unikernel {
  return { file, ...identifyImage(TARGETS, file.bytes, file.name) };
}

async function awaitGdb(
  port: number,
  attachments: Attachments,
): Promise<GdbListener & { invitation: typeof gdbInvitation }> {
  const { listenForGdb, gdbInvitation: invitation } = await import('../../hosts/node/gdb-listener.ts');
  const listener = await listenForGdb(port);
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
  { timeout, signal }: Settings,
): Session {
  let ended = false;
  let timer: NodeJS.Timeout | undefined;
  const keepInterrupting = (interrupt: () => void): void => {
    if (ended) return;
    interrupt();
    timer = setTimeout(keepInterrupting, INTERRUPT_INTERVAL_MS, interrupt);
  };
  const requestEnd = (request: EndRequest): void => {
    if (ended || control.request) return;
    control.requestEnd(request);
    void engineNamed(running.engine)?.loadInterrupt?.(control.buffers.interrupt).then(keepInterrupting);
  };
  const stop = (): void => requestEnd('stopped');
  const cancelTimeout = timeout === undefined ? undefined : after(timeout, () => requestEnd('timeout'));
  if (signal?.aborted) stop();
  signal?.addEventListener('abort', stop);
  const outcome = running.outcome.finally(() => {
    ended = true;
    clearTimeout(timer);
    cancelTimeout?.();
    signal?.removeEventListener('abort', stop);
    return attachments.release();
  });
  return { engine: running.engine, attachments, outcome, stop };
}

/** Boots a guest, for both the library and the command line. */
export async function launch(
  { file, image, target }: Unikernel,
  settings: Settings,
  { notify, readConsole, network }: Surroundings,
): Promise<Session> {
  const memorySize = chooseMemorySize(image, target, settings.memory, notify);
  const control = new Control();
  const attachments = new Attachments(control.doorbell, notify, network);
  try {
    const console = readConsole?.(control);
    const gdb = settings.gdb && (await awaitGdb(settings.gdb.port, attachments));
    const spec: MachineSpec = {
      imageBytes: file.bytes,
      imageName: file.name,
      commandLine: settings.args ?? new Uint8Array(),
      memorySize,
      engine: settings.engine ?? 'auto',
      executableHeap: settings.executableHeap ?? false,
      devices: await attachments.attach(settings.devices),
      coreFolder: settings.dumpcore,
      trace: settings.trace,
      profile: settings.profile,
      gdb: gdb !== undefined,
    };
    const { nets, disks } = attachments;
    const wiring = { control: control.buffers, consoleRing: console?.buffer, nets, disks, gdb: gdb?.channel };
    const wake = (): void => {
      console?.pump();
      attachments.pump();
    };
    const running = await start({ spec, wiring }, attachments, { notify, wake });
    const session = supervise(running, control, attachments, settings);
    if (gdb) notify(gdb.invitation(file.path, gdb.port, image.architecture));
    return { ...session, gdbPort: gdb?.port };
  } catch (error) {
    await attachments.release();
    throw asTenderError(error);
  }
}
