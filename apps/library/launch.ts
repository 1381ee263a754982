import type { GdbListener, gdbInvitation } from '../../hosts/node/gdb-listener.ts';
import type { Caller } from '../../hosts/node/host.ts';
import { asTenderError } from '../../hosts/node/internal-error.ts';
import { mayStall, needsQueue, standardOutput } from '../../hosts/node/outputs.ts';
import { Control } from '../../hosts/node/threads/control.ts';
import type { LogPipes } from '../../hosts/node/windows-pipes.ts';
import type { HostNetwork } from '../../src/devices/net/user/host-network.ts';
import { badOption } from '../../src/errors.ts';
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
import { SnapshotAsker } from './snapshot-requests.ts';
import { Supervisor } from './supervisor.ts';
import { TARGETS } from './targets.ts';
import type { Order, RunningMachine } from './threads/messages.ts';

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
  /** What `file` came out of. */
  readonly saved?: MachineSpec['saved'];
}

/** What the library and the command line each bring to a boot. */
export interface Surroundings {
  notify(notice: string): void;
  /** Without it, the guest writes to standard output and may share this thread. */
  readConsole?(control: Control): ConsoleReader;
  /** Gets the way to stop the guest, before anything can keep it from starting. */
  onStoppable?(stop: () => void): void;
  readonly confinement?: Order['confinement'];
  /** What `@user` stands on. The default is this host's sockets. */
  readonly network?: HostNetwork;
  /** Gets a snapshot once the console matches, and the guest is then stopped. */
  readonly saving?: { readonly when: RegExp } & Required<Pick<Caller, 'onSnapshot'>>;
}

/** A guest that has started. */
export interface Session {
  /** Which engine runs it now. */
  engine(): EngineName;
  readonly attachments: Attachments;
  readonly gdbPort?: number;
  /** Settles when everything is released. */
  readonly outcome: Promise<Outcome>;
  stop(): void;
  snapshot(): Promise<Uint8Array>;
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

function logsOf(spec: MachineSpec, standardError: number | undefined): (string | number)[] {
  const captures = spec.devices.map((device) => (device.type === 'NET_BASIC' ? device.pcap : undefined));
  return [spec.trace?.path, standardError, spec.profile, spec.record, ...captures].filter((log) => log !== undefined);
}

async function openPipes(outputs: (string | number)[], attachments: Attachments): Promise<LogPipes | undefined> {
  if (outputs.length === 0) return undefined;
  const pipes = new (await import('../../hosts/node/windows-pipes.ts')).LogPipes();
  attachments.onRelease(() => pipes.close());
  for (const output of outputs) await pipes.add(output);
  return pipes;
}

/** Whether the guest can run between the turns of this thread's event loop. A log's reader would hold that up. */
function canShareThread({ spec, wiring }: Order, attachments: Attachments, hasDescriptors: boolean): boolean {
  if (typeof wiring.console !== 'number' || logsOf(spec, wiring.standardError).some(mayStall)) return false;
  // A thread can sleep in its event loop or on descriptors, but not on both.
  if (attachments.needsEventLoop && hasDescriptors) return false;
  return !spec.gdb && engineNamed(spec.engine)?.timeSlices !== false;
}

async function start(
  order: Order,
  attachments: Attachments,
  caller: Caller,
  control: Control,
): Promise<RunningMachine> {
  const hasDescriptors = [...order.wiring.nets.values()].some((source) => !('cable' in source));
  if (canShareThread(order, attachments, hasDescriptors)) {
    const bell = attachments.needsEventLoop ? control.doorbell : undefined;
    const running = await (await import('./threads/in-this-thread.ts')).startInThisThread(order, caller, bell);
    if (running) return running;
  }
  if (hasDescriptors) await attachments.addWakePipe();
  return (await import('./threads/in-worker.ts')).startInWorker(order, caller);
}

/** Boots a guest, for both the library and the command line. */
export async function launch(
  { file, image, target, saved }: Unikernel,
  settings: Settings,
  { notify, readConsole, onStoppable, confinement, network, saving }: Surroundings,
): Promise<Session> {
  const memorySize = saved?.origin.memorySize ?? chooseMemorySize(image, target, settings.memory, notify);
  const control = new Control();
  const attachments = new Attachments(control.doorbell, notify, network);
  const supervisor = new Supervisor(control, settings);
  const asker = new SnapshotAsker(control);
  onStoppable?.(supervisor.stop);
  const release = (): Promise<void> => {
    supervisor.close();
    asker.close();
    return attachments.release();
  };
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
      saved,
      record: settings.record,
      simulate: settings.simulate,
      snapshotWhen: saving?.when,
    };
    const { nets, disks } = attachments;
    const standardError = spec.trace && spec.trace.path === undefined ? standardOutput(2) : undefined;
    const pipes = await openPipes(logsOf(spec, standardError).filter(needsQueue), attachments);
    const wiring = {
      control: control.buffers,
      console: console?.buffer ?? standardOutput(1),
      standardError,
      relays: pipes?.buffers,
      nets,
      disks,
      gdb: gdb?.channel,
    };
    const wake = (): void => {
      console?.pump();
      pipes?.pump();
      attachments.pump();
    };
    const running = await start(
      { spec, wiring, confinement },
      attachments,
      { notify, wake, onSnapshot: saving?.onSnapshot ?? asker.receive },
      control,
    );
    supervisor.follow(running);
    const outcome = running.outcome.finally(release);
    if (gdb) notify(gdb.invitation(!saved && file.path, gdb.port, image.architecture));
    const snapshot = async (): Promise<Uint8Array> => {
      if (saved?.kind === 'recording') throw badOption('a replay cannot be saved; replay it again instead');
      if (gdb) throw badOption('a guest under gdb cannot be saved; leave --gdb out');
      if (engineNamed(running.engine)?.snapshots) return asker.ask();
      throw badOption(`the ${running.engine} engine takes no snapshots; use --engine=jit`);
    };
    return { snapshot, engine: () => running.engine, attachments, outcome, stop: supervisor.stop, gdbPort: gdb?.port };
  } catch (error) {
    await release();
    throw asTenderError(error);
  }
}
