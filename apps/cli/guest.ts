import { needsQueue } from '../../hosts/node/outputs.ts';
import type { HostNetwork } from '../../src/devices/net/user/host-network.ts';
import { badImage, ElfFile } from '../../src/image/elf.ts';
import { readAbi } from '../../src/image/notes.ts';
import type { Outcome } from '../../src/machine/outcome.ts';
import { identify, launch, type Session, type Unikernel } from '../library/launch.ts';
import { guardOutputs } from '../library/options/guard-outputs.ts';
import { parsePath } from '../library/options/units.ts';
import type { ImageFile } from '../library/read-image.ts';
import { announcePorts } from './announce-ports.ts';
import { prepareConfinement } from './confinement.ts';
import { announce, openReport } from './ending.ts';
import { say } from './output.ts';
import { type CommandLine, lastValue } from './parse-flags.ts';
import { type Reading, readSettings } from './settings.ts';
import type { StopSignals } from './stop-signals.ts';

export const GUEST_COMMANDS = ['run', 'hvt', 'spt'] as const;
export type GuestCommand = (typeof GUEST_COMMANDS)[number];

/** A command line and its image, checked against each other. */
export interface Plan extends Reading {
  readonly command: GuestCommand;
  readonly unikernel: Unikernel;
  readonly reportPath: string | undefined;
  readonly isConfined: boolean;
}

export function targetOf({ bytes, name }: ImageFile): string {
  return readAbi(new ElfFile(bytes, name)).target;
}

export function planGuest(command: GuestCommand, line: CommandLine, file: ImageFile): Plan {
  const target = targetOf(file);
  if (command !== 'run' && target !== command && GUEST_COMMANDS.some((other) => other === target))
    throw badImage(file.name, `it is an ${target} image; use "ts-tender ${target}" or "ts-tender run"`);
  const unikernel = identify(file);
  const reading = readSettings(line, unikernel.image.devices, command === 'run');
  const report = lastValue(line.given, '--report');
  const reportPath = report && parsePath(report);
  guardOutputs(file.path, reading.settings, reportPath);
  // Each boot under --watch opens its files and starts its engine anew.
  const isConfined =
    process.platform === 'linux' &&
    ['--no-sandbox', '--watch'].every((flag) => lastValue(line.given, flag) === undefined);
  return { ...reading, command, unikernel, reportPath, isConfined };
}

/** Boots a guest. Its `outcome` settles once the user has been told how it ended. */
export async function startGuest(plan: Plan, signals: StopSignals, network?: HostNetwork): Promise<Session> {
  const { unikernel, settings, reportPath } = plan;
  const report = reportPath === undefined ? undefined : openReport(reportPath);
  const queue = needsQueue(1) ? (await import('./queued-console.ts')).queuedConsole() : undefined;
  const confinement = plan.isConfined ? await prepareConfinement(settings, reportPath) : undefined;
  const session = await launch(unikernel, settings, {
    notify: say,
    network,
    confinement,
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
    const outcome =
      ending.kind === 'stopped' ? { ...ending, status: signals.status(unikernel.target.diesOfSignals) } : ending;
    await report?.write(outcome);
    await announce(outcome);
    return outcome;
  };
  return { ...session, outcome: session.outcome.then(tell) };
}
