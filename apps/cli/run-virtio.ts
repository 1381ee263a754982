import type { DeviceDeclaration } from '../../abi/manifest.ts';
import { Status } from '../../abi/statuses.ts';
import { kvmIsHardwareBacked, kvmObstacle } from '../../engines/kvm/support.ts';
import { badOption, TenderError } from '../../src/errors.ts';
import type { Settings } from '../library/options/check.ts';
import { namesOf } from '../library/options/devices.ts';
import { checkGatewayMtu, NETWORK_OPTIONS } from '../library/options/network.ts';
import { flagName, integer, oneOf } from '../library/options/row.ts';
import type { ImageFile } from '../library/read-image.ts';
import { after } from '../library/timer.ts';
import { announcePorts } from './announce-ports.ts';
import { announce } from './ending.ts';
import { GUEST_FLAGS, VIRTIO_FLAGS } from './flags.ts';
import { planGuest } from './guest.ts';
import { hurry, say } from './output.ts';
import { type CommandLine, type GivenFlag, lastValue } from './parse-flags.ts';
import { runPlan } from './run.ts';
import { readSettings } from './settings.ts';
import { StopSignals } from './stop-signals.ts';
import { shellQuoted } from './toolbox/shell.ts';
import { readVirtioImage } from './virtio/image.ts';
import { qemuIsInstalled, runUnderQemu } from './virtio/qemu.ts';

const MAX_MEMORY_MIB = 1024 * 1024;
/** As in solo5-virtio-run. */
const DEFAULT_MEMORY_MIB = 128;
/** What QEMU makes of the value with which Solo5 ends a guest, whatever its status. */
const POWERED_OFF = 83;

type Mtus = ReadonlyMap<string, number>;

/** `ts-tender virtio`. Returns the exit status. */
export function runVirtio(imagePath: string, typed: CommandLine): Promise<number> {
  const image = readVirtioImage(imagePath);
  const { given, mtus } = nameDevices(typed.given, image.devices);
  const line = { ...typed, given };
  const hypervisor = oneOf('hypervisor', ['kvm', 'qemu', 'best'])(lastValue(given, '-H') ?? 'best', '-H');
  const hasEngine = lastValue(given, '--engine') !== undefined;
  if (hasEngine && hypervisor !== 'best')
    throw badOption(`-H ${hypervisor} starts QEMU, and --engine does not; give only one`);
  if (hasEngine || (hypervisor === 'best' && !qemuIsInstalled()))
    return runOnOwnEngine({ bytes: image.bytes, name: imagePath, path: imagePath }, line, mtus);
  return runOnQemu(imagePath, image.devices, line, mtus, hypervisor);
}

function withMtus({ devices }: Settings, mtus: Mtus): Settings['devices'] {
  return devices.map((device) => (mtus.has(device.name) ? { ...device, mtu: mtus.get(device.name) } : device));
}

function runOnOwnEngine(file: ImageFile, line: CommandLine, mtus: Mtus): Promise<number> {
  if (lastValue(line.given, '--watch') !== undefined)
    throw badOption('--watch does not work with "ts-tender virtio"; use "ts-tender run"');
  const plan = planGuest('virtio', line, file);
  const memory = plan.settings.memory ?? DEFAULT_MEMORY_MIB;
  const settings = { ...plan.settings, memory, devices: withMtus(plan.settings, mtus) };
  return runPlan({ ...plan, settings }, ({ kind, status }) =>
    kind === 'exit' || kind === 'abort' ? POWERED_OFF : status,
  );
}

async function runOnQemu(
  imagePath: string,
  declared: readonly DeviceDeclaration[],
  line: CommandLine,
  mtus: Mtus,
  hypervisor: string,
): Promise<number> {
  const { given } = line;
  const misfit = given.find(({ flag }) => !flag.qemu && !VIRTIO_FLAGS.includes(flag));
  if (misfit) throw badOption(`${flagName(misfit.flag)} does not work under QEMU; leave it out, or add --engine=jit`);
  const { settings, notices } = readSettings(line, declared, false);
  const memoryMiB = integer(2, MAX_MEMORY_MIB)(settings.memory ?? DEFAULT_MEMORY_MIB, 'the memory size in MB');

  const stopper = new AbortController();
  const signals = new StopSignals();
  signals.onStop(() => stopper.abort());
  if (settings.timeout !== undefined) after(settings.timeout, () => stopper.abort('timeout'));
  hurry(settings.timeout ?? Infinity);
  const status = await runUnderQemu({
    imagePath,
    commandLine: new TextDecoder().decode(settings.args),
    memoryMiB,
    kvm: usesKvm(hypervisor),
    devices: withMtus(settings, mtus),
    signal: stopper.signal,
    notify: say,
    onStart(argv, gateways): void {
      if (lastValue(given, '-q') === undefined) say(argv.map(shellQuoted).join(' '));
      notices.forEach(say);
      announcePorts(settings, gateways, false);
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

function usesKvm(hypervisor: string): boolean {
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
