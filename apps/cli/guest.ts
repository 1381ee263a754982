import { needsQueue } from '../../hosts/node/outputs.ts';
import type { HostNetwork } from '../../src/devices/net/user/host-network.ts';
import { badOption } from '../../src/errors.ts';
import { badImage, ElfFile } from '../../src/image/elf.ts';
import { readAbi } from '../../src/image/notes.ts';
import type { Outcome } from '../../src/machine/outcome.ts';
import { engineNamed } from '../library/engines.ts';
import { identify, launch, type Session, type Unikernel } from '../library/launch.ts';
import { guardOutputs } from '../library/options/guard-outputs.ts';
import type { ImageFile } from '../library/read-image.ts';
import { announcePorts } from './announce-ports.ts';
import { prepareConfinement } from './confinement.ts';
import { announce, openReport } from './ending.ts';
import { expandHome } from './expand-home.ts';
import { say } from './output.ts';
import { type CommandLine, lastValue } from './parse-flags.ts';
import { type Reading, readSettings } from './settings.ts';
import { readSimulated } from './simulate.ts';
import type { StopSignals } from './stop-signals.ts';

export const GUEST_COMMANDS = ['run', 'hvt', 'spt'] as const;
export type GuestCommand = (typeof GUEST_COMMANDS)[number] | 'virtio';

/** A command line and its image, checked against each other. */
export interface Plan extends Reading {
  readonly command: GuestCommand;
  readonly unikernel: Unikernel;
  readonly reportPath: string | undefined;
  readonly isConfined: boolean;
  readonly snapshot: { readonly path: string; readonly when: string } | undefined;
}

export function targetOf({ bytes, name }: ImageFile): string {
  return readAbi(new ElfFile(bytes, name)).target;
}

export function planGuest(command: GuestCommand, line: CommandLine, file: ImageFile): Plan {
  const target = targetOf(file);
  if (command !== 'run' && target !== command && GUEST_COMMANDS.some((other) => other === target))
    throw badImage(file.name, `it is an ${target} image; use "ts-tender ${target}" or "ts-tender run"`);
  const unikernel = identify(file);
  if (command !== 'run' && target !== command)
    throw badImage(file.name, `it is a ${target} image; use "ts-tender run"`);
  const { devices } = unikernel.image;
  const seed = lastValue(line.given, '--simulate');
  const reading =
    seed === undefined ? readSettings(line, devices, command === 'run') : readSimulated(line, devices, seed);
  return completePlan(command, line, unikernel, reading);
}

function snapshotOf({ given }: CommandLine): Plan['snapshot'] {
  const [path, when, watch] = ['--snapshot', '--snapshot-when', '--watch'].map((flag) => lastValue(given, flag));
  if (path === undefined && when === undefined) return undefined;
  if (path === undefined) throw badOption('--snapshot-when has nowhere to save the guest; add --snapshot=FILE');
  if (when === undefined) {
    throw badOption(
      "--snapshot needs to know when to save the guest; add --snapshot-when=REGEXP, or for QEMU's -snapshot use --block-ephemeral",
    );
  }
  if (watch !== undefined) throw badOption('--snapshot ends the run that --watch would keep going; give one of them');
  return { path: expandHome(path), when };
}

/** Adds the flags that only the command line has. */
export function completePlan(command: GuestCommand, line: CommandLine, unikernel: Unikernel, reading: Reading): Plan {
  const snapshot = snapshotOf(line);
  const report = lastValue(line.given, '--report');
  const reportPath = report && expandHome(report);
  guardOutputs(unikernel.file.path, reading.settings, { report: reportPath, snapshot: snapshot?.path });
  // Each boot under --watch opens its files and starts its engine anew.
  const isConfined =
    process.platform === 'linux' &&
    ['--no-sandbox', '--watch'].every((flag) => lastValue(line.given, flag) === undefined);
  return { ...reading, command, unikernel, reportPath, isConfined, snapshot };
}

/** Boots a guest. Its `outcome` settles once the user has been told how it ended. */
export async function startGuest(plan: Plan, signals: StopSignals, network?: HostNetwork): Promise<Session> {
  const { unikernel, settings, reportPath } = plan;
  const saving =
    plan.snapshot && new (await import('./snapshot.ts')).SnapshotSaver(plan.snapshot.path, plan.snapshot.when);
  const report = reportPath === undefined ? undefined : await openReport(reportPath);
  const queue = needsQueue(1) ? (await import('./queued-console.ts')).queuedConsole() : undefined;
  const confinement = plan.isConfined ? await prepareConfinement(settings, reportPath) : undefined;
  const session = await launch(unikernel, settings, {
    notify: say,
    network,
    confinement: confinement && { ...confinement, folders: saving && [saving.file.folder] },
    saving,
    onStoppable: (stop) => signals.onStop(stop),
    readConsole: queue?.readConsole,
  }).catch((error) => {
    report?.abandon();
    throw error;
  });
  const carried = queue?.follow(session).catch(() => {});
  plan.notices.forEach(say);
  announcePorts(settings, session.attachments.gateways, plan.command === 'run');
  const tell = async (ending: Outcome): Promise<Outcome> => {
    await carried;
    const ended =
      ending.kind === 'stopped' ? { ...ending, status: signals.status(unikernel.target.diesOfSignals) } : ending;
    const outcome = saving?.finish(ended, engineNamed(session.engine())?.emulates === true) ?? ended;
    await report?.write(outcome);
    await announce(outcome);
    return outcome;
  };
  return { ...session, outcome: session.outcome.then(tell) };
}
