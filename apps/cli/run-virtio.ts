import { MIB } from '../../abi/architecture.ts';
import { DEFAULT_MEMORY } from '../../abi/boot.ts';
import type { DeviceDeclaration } from '../../abi/manifest.ts';
import { Status } from '../../abi/statuses.ts';
import { kvmIsHardwareBacked, kvmObstacle } from '../../engines/kvm/support.ts';
import { badOption, TenderError } from '../../src/errors.ts';
import { namesOf } from '../library/options/devices.ts';
import { checkGatewayMtu, NETWORK_OPTIONS } from '../library/options/network.ts';
import { flagName, integer, oneOf } from '../library/options/row.ts';
import { after } from '../library/timer.ts';
import { announcePorts } from './announce-ports.ts';
import { announce } from './ending.ts';
import { GUEST_FLAGS, VIRTIO_FLAGS } from './flags.ts';
import { hurry, say } from './output.ts';
import { type CommandLine, type GivenFlag, lastValue } from './parse-flags.ts';
import { readSettings } from './settings.ts';
import { StopSignals } from './stop-signals.ts';
import { shellQuoted } from './toolbox/shell.ts';
import { readVirtioImage } from './virtio/image.ts';
import { runUnderQemu } from './virtio/qemu.ts';

const MAX_MEMORY_MIB = 1024 * 1024;

/** `virtio` keeps solo5-virtio-run's habits, and `run` has the same for every target. */
const DEFAULTS = { virtio: { memoryMiB: 128, quiet: false }, run: { memoryMiB: DEFAULT_MEMORY / MIB, quiet: true } };

/** Runs a virtio image for `ts-tender virtio` or `run`. Returns the exit status. */
export async function runVirtio(command: 'virtio' | 'run', imagePath: string, line: CommandLine): Promise<number> {
  const defaults = DEFAULTS[command];
  const misfit = line.given.find(({ flag }) => !flag.qemu && !VIRTIO_FLAGS.includes(flag));
  if (misfit) {
    throw badOption(
      `${flagName(misfit.flag)} does not work for a virtio image, which runs under QEMU; leave it out, or build for hvt`,
    );
  }
  const declared = readVirtioImage(imagePath).devices;
  const { given, mtus } = nameDevices(line.given, declared);
  const { settings, notices } = readSettings({ ...line, given }, declared, command === 'run');
  const memoryMiB = integer(2, MAX_MEMORY_MIB)(settings.memory ?? defaults.memoryMiB, 'the memory size in MB');

  const stopper = new AbortController();
  const signals = new StopSignals();
  signals.onStop(() => stopper.abort());
  if (settings.timeout !== undefined) after(settings.timeout, () => stopper.abort('timeout'));
  hurry(settings.timeout ?? Infinity);
  const status = await runUnderQemu({
    imagePath,
    commandLine: new TextDecoder().decode(settings.args),
    memoryMiB,
    kvm: usesKvm(lastValue(given, '-H')),
    devices: settings.devices.map((device) =>
      mtus.has(device.name) ? { ...device, mtu: mtus.get(device.name) } : device,
    ),
    signal: stopper.signal,
    notify: say,
    onStart(argv, gateways): void {
      if (!defaults.quiet && lastValue(given, '-q') === undefined) say(argv.map(shellQuoted).join(' '));
      notices.forEach(say);
      announcePorts(settings, gateways, command === 'run');
    },
  });
  if (status !== undefined) return status;
  if (stopper.signal.reason === 'timeout') {
    await announce({ kind: 'timeout', status: Status.TIMEOUT });
    return Status.TIMEOUT;
  }
  await signals.acknowledge(false);
  return Status.FAILURE;
}

function usesKvm(given = 'best'): boolean {
  const hypervisor = oneOf('hypervisor', ['kvm', 'qemu', 'best'])(given, '-H');
  if (hypervisor === 'qemu') return false;
  const obstacle = kvmObstacle('x86_64');
  if (hypervisor === 'best') return obstacle === undefined && kvmIsHardwareBacked();
  if (obstacle) throw new TenderError('ENGINE_UNAVAILABLE', `-H kvm does not work here (-H qemu does): ${obstacle}`);
  return true;
}

/** Each `-n` or `-d` goes to the manifest's next device of its kind that no option attaches. */
function nameDevices(
  typed: readonly GivenFlag[],
  declared: readonly DeviceDeclaration[],
): { given: GivenFlag[]; mtus: Map<string, number> } {
  const given = [...typed];
  const mtus = new Map<string, number>();
  for (const { name, value } of typed.filter(({ name }) => name === '-n' || name === '-d')) {
    const type = name === '-n' ? 'NET_BASIC' : 'BLOCK_BASIC';
    const [flag] = GUEST_FLAGS.filter(({ attaches, deviceType }) => attaches && deviceType === type);
    const isFree = (device: string): boolean =>
      !given.some((use) => use.flag === flag && (use.device ?? device) === device);
    const device = namesOf(declared, type).find(isFree);
    if (!device)
      throw badOption(`the image declares no device for ${name} ${value}; leave it out, or see "ts-tender inspect"`);
    const [, source = value, mtu] = (name === '-n' && /^(.*):(\d+)$/s.exec(value)) || [];
    if (mtu) mtus.set(device, NETWORK_OPTIONS.mtu.check(Number(mtu), `the MTU of ${device}`));
    if (mtu && source === '@user') checkGatewayMtu(Number(mtu));
    given.push({ flag, name, device, value: source });
  }
  return { given, mtus };
}
