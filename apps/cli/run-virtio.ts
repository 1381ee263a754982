import { constants } from 'node:os';
import { MIB } from '../../abi/architecture.ts';
import { DEFAULT_MEMORY } from '../../abi/boot.ts';
import type { DeviceDeclaration } from '../../abi/manifest.ts';
import { Status } from '../../abi/statuses.ts';
import { kvmIsHardwareBacked, kvmObstacle } from '../../engines/kvm/support.ts';
import { badOption, TenderError } from '../../src/errors.ts';
import { checkChoice, checkInteger, checkOptions, encodeCommandLine } from '../library/check-options.ts';
import { type MatchedDevice, matchDevices } from '../library/match-devices.ts';
import type { BootOptions } from '../library/options.ts';
import { announcePorts } from './announce-ports.ts';
import { bootOptionsOf, lastValue } from './boot-options.ts';
import { announce } from './ending.ts';
import { say } from './output.ts';
import type { GivenFlag } from './parse-flags.ts';
import { shellQuoted } from './toolbox/shell.ts';
import { readVirtioImage } from './virtio/image.ts';
import { runUnderQemu } from './virtio/qemu.ts';
import { checkAppliesToVirtio } from './virtio-flags.ts';

const MAX_MEMORY_MIB = 1024 * 1024;
const MAX_TIMER_MS = 2 ** 31 - 1;
const UNNAMED = { '-n': 'NET_BASIC', '-d': 'BLOCK_BASIC' } as const;

/** `virtio` keeps solo5-virtio-run's habits, and `run` has the same for every target. */
const DEFAULTS = { virtio: { memoryMiB: 128, quiet: false }, run: { memoryMiB: DEFAULT_MEMORY / MIB, quiet: true } };

/** Runs a virtio image for `ts-tender virtio` or `run`. Returns the exit status. */
export async function runVirtio(
  command: 'virtio' | 'run',
  imagePath: string,
  args: readonly string[],
  given: readonly GivenFlag[],
): Promise<number> {
  const defaults = DEFAULTS[command];
  given.filter(({ flag }) => flag.startsWith('--')).forEach(checkAppliesToVirtio);
  const declared = readVirtioImage(imagePath).devices;
  const options = bootOptionsOf(given, declared);
  checkOptions(options);
  const { memory: memoryMiB = defaults.memoryMiB, timeout } = options;
  checkInteger('the memory size in MB', memoryMiB, 2, MAX_MEMORY_MIB);
  const devices = placeDevices(declared, options, given);

  const stopper = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => stopper.abort(signal));
  if (timeout !== undefined) setTimeout(() => stopper.abort('timeout'), Math.min(timeout, MAX_TIMER_MS));
  const status = await runUnderQemu({
    imagePath,
    commandLine: new TextDecoder().decode(encodeCommandLine(args)),
    memoryMiB,
    kvm: usesKvm(lastValue(given, '-H')),
    devices,
    signal: stopper.signal,
    notify: say,
    onStart(argv, gateways): void {
      if (!defaults.quiet && lastValue(given, '-q') === undefined) say(argv.map(shellQuoted).join(' '));
      announcePorts(options, gateways);
    },
  });
  if (status !== undefined) return status;
  const reason: 'timeout' | NodeJS.Signals = stopper.signal.reason;
  if (reason === 'timeout') {
    await announce({ kind: 'timeout', status: Status.TIMEOUT });
    return Status.TIMEOUT;
  }
  say(`Exiting on signal ${constants.signals[reason]}`);
  return Status.FAILURE;
}

function usesKvm(hypervisor = 'best'): boolean {
  checkChoice('hypervisor', hypervisor, ['kvm', 'qemu', 'best']);
  if (hypervisor === 'qemu') return false;
  const obstacle = kvmObstacle('x86_64');
  if (hypervisor === 'best') return obstacle === undefined && kvmIsHardwareBacked();
  if (obstacle) throw new TenderError('ENGINE_UNAVAILABLE', `-H kvm does not work here (-H qemu does): ${obstacle}`);
  return true;
}

/** Each `-n` or `-d` goes to the manifest's next device of its kind that no option names. */
function placeDevices(
  declared: readonly DeviceDeclaration[],
  options: BootOptions,
  given: readonly GivenFlag[],
): MatchedDevice[] {
  const [net, block] = [{ ...options.net }, { ...options.block }];
  const mtus = new Map<string, number>();
  for (const { flag, value } of given) {
    if (flag !== '-n' && flag !== '-d') continue;
    const taken = flag === '-n' ? net : block;
    const name = declared.find((device) => device.type === UNNAMED[flag] && !Object.hasOwn(taken, device.name))?.name;
    if (!name)
      throw badOption(
        `the image declares no device for ${flag} ${value}; leave it out, or see "ts-tender query-manifest"`,
      );
    if (flag === '-d') block[name] = value;
    else {
      const [, tap, mtu] = /^(.*?)(?::(\d+))?$/s.exec(value) as string[];
      net[name] = { type: 'tap', name: tap };
      if (mtu) mtus.set(name, Number(mtu));
    }
  }
  return matchDevices(declared, { net, block }).map((device) => {
    const mtu = mtus.get(device.name);
    if (mtu === undefined || device.type !== 'NET_BASIC') return device;
    checkInteger(`the MTU of ${device.name}`, mtu, 68, 0xffff);
    return { ...device, options: { ...device.options, mtu } };
  });
}
