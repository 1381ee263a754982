import { Status } from '../../abi/statuses.ts';
import { badOption } from '../../src/errors.ts';
import { badImage } from '../../src/image/elf.ts';
import { guardOutputs } from '../library/guard-outputs.ts';
import { describeImage } from '../library/inspect.ts';
import { launch } from '../library/launch.ts';
import { readImage } from '../library/read-image.ts';
import { announcePorts } from './announce-ports.ts';
import { bootOptionsOf, lastValue } from './boot-options.ts';
import { announce, openReport } from './ending.ts';
import { GUEST_FLAGS } from './flags.ts';
import { say } from './output.ts';
import { parseFlag, splitAtImage } from './parse-flags.ts';

export const GUEST_COMMANDS = ['run', 'hvt', 'spt'] as const;
export type GuestCommand = (typeof GUEST_COMMANDS)[number];

const STOP_SIGNALS = { SIGINT: 2, SIGTERM: 15 } as const;
type StopSignal = keyof typeof STOP_SIGNALS;

/** `ts-tender hvt`, `spt` and `run`. Returns the exit status. */
export async function runGuest(command: GuestCommand, argv: readonly string[]): Promise<number> {
  const { options, image, args } = splitAtImage(argv);
  const known = Object.values(GUEST_FLAGS).flat();
  const given = options.map((option) => parseFlag(option, known));
  if (!image) throw badOption(`no image was given; try "ts-tender ${command} IMAGE", or see --help`);
  const file = readImage(image);
  const { target, devices } = describeImage(file);
  if (command === 'run' && target === 'virtio')
    return (await import('./run-virtio.ts')).runVirtio('run', image, args, given);
  if (command !== 'run' && target !== command && GUEST_COMMANDS.some((other) => other === target)) {
    throw badImage(image, `it is an ${target} image; use "ts-tender ${target}" or "ts-tender run"`);
  }
  const bootOptions = bootOptionsOf(given, devices);
  const reportPath = lastValue(given, '--report');
  guardOutputs(image, bootOptions, reportPath);
  const report = reportPath === undefined ? undefined : openReport(reportPath);

  // A signal that comes while the guest is starting waits until it has.
  let signal: StopSignal | undefined;
  let stop: (() => void) | undefined;
  for (const name of Object.keys(STOP_SIGNALS) as StopSignal[]) {
    process.on(name, () => {
      signal ??= name;
      stop?.();
    });
  }
  const session = await launch(file, { ...bootOptions, args, onNotice: say });
  stop = session.stop;
  if (signal) stop();
  announcePorts(bootOptions, session.attachments.gateways);

  let outcome = await session.outcome;
  const cause = outcome.kind === 'stopped' ? signal : undefined;
  if (cause && session.target.diesOfSignals)
    outcome = { kind: 'stopped', status: Status.SIGNAL_BASE + STOP_SIGNALS[cause] };
  report?.(outcome);
  await announce(outcome);
  if (cause && !session.target.diesOfSignals) say(`Exiting on signal ${STOP_SIGNALS[cause]}`);
  if (cause && session.target.diesOfSignals) {
    // solo5-spt dies of the signal. Pid 1 cannot, and exits with the status that a shell would show.
    process.removeAllListeners(cause);
    process.kill(process.pid, cause);
  }
  return outcome.status;
}
