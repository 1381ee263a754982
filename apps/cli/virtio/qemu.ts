import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, existsSync, openSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';
import type { Duplex } from 'node:stream';
import { Status } from '../../../abi/statuses.ts';
import { openDiskFile } from '../../../hosts/node/disk-file.ts';
import { queueingStream } from '../../../hosts/node/outputs.ts';
import { openTap } from '../../../hosts/node/tap.ts';
import { formatMac } from '../../../src/devices/net/mac.ts';
import { DEFAULT_MTU } from '../../../src/devices/net/net-device.ts';
import type { Gateway } from '../../../src/devices/net/user/gateway.ts';
import { badOption, reasonOf, systemCode, TenderError } from '../../../src/errors.ts';
import { openGateway } from '../../library/gateway.ts';
import type { CheckedDevice } from '../../library/options/check.ts';
import type { CheckedDisk } from '../../library/options/disk.ts';
import type { CheckedNetwork } from '../../library/options/network.ts';
import { type QemuDevice, qemuArguments } from './qemu-arguments.ts';
import { StreamLink } from './stream-link.ts';
import { neverOutliveUs } from './watchdog.ts';

const QEMU = 'qemu-system-x86_64';
/** After standard input, output and error. */
const FIRST_EXTRA_FD = 3;

export interface VirtioRun {
  readonly imagePath: string;
  readonly commandLine: string;
  readonly memoryMiB: number;
  readonly kvm: boolean;
  readonly devices: readonly CheckedDevice[];
  readonly signal: AbortSignal;
  notify(notice: string): void;
  /** Called once the devices are ready, with QEMU's command. */
  onStart(argv: readonly string[], gateways: ReadonlyMap<string, Gateway>): void;
}

export function qemuIsInstalled(): boolean {
  const name = process.platform === 'win32' ? `${QEMU}.exe` : QEMU;
  return (process.env.PATH ?? '').split(delimiter).some((folder) => existsSync(join(folder, name)));
}

/** Runs a virtio image with its console on standard output. Returns QEMU's status, or nothing if it was stopped. */
export async function runUnderQemu(run: VirtioRun): Promise<number | undefined> {
  const wiring = new Wiring(run.notify);
  try {
    const devices: QemuDevice[] = [];
    for (const device of run.devices)
      devices.push(device.type === 'NET_BASIC' ? await wiring.net(device) : wiring.disk(device));
    const args = qemuArguments({ ...run, devices, kernel: wiring.kernel(run.imagePath) });
    run.onStart([QEMU, ...args], wiring.gateways);
    return run.signal.aborted ? undefined : await supervise(args, wiring, run);
  } finally {
    await wiring.release();
  }
}

async function supervise(args: string[], wiring: Wiring, { signal, notify }: VirtioRun): Promise<number | undefined> {
  // In a session of its own, QEMU leaves the terminal and its signals to us.
  const qemu = spawn(QEMU, args, {
    stdio: ['ignore', 'pipe', 'inherit', ...wiring.passed],
    detached: process.platform !== 'win32',
  });
  const stop = (): boolean => qemu.kill('SIGKILL');
  let lostOutput: Error | undefined;
  try {
    await once(qemu, 'spawn');
    neverOutliveUs(qemu);
    signal.addEventListener('abort', () => {
      stop();
      // A reader that is stuck must not delay the end.
      qemu.stdout
        ?.on('data', () => {})
        .unpipe()
        .resume();
    });
    // Node makes each extra pipe a socket, though its types say one direction.
    for (const [fd, link] of wiring.links) link.connect(qemu.stdio[fd] as Duplex);
    qemu.stdout?.pipe(queueingStream(1)).on('error', (error) => {
      lostOutput = error;
      stop();
      qemu.stdout?.destroy();
    });
    const [status, fatalSignal] = await once(qemu, 'close');
    if (signal.aborted) return undefined;
    await new Promise((flushed) => {
      signal.addEventListener('abort', flushed);
      process.stdout.write('', flushed);
    });
    if (status && !lostOutput) return status;
    if (lostOutput) notify(`cannot write the guest's output (${reasonOf(lostOutput)}), so it was stopped`);
    else if (fatalSignal) notify(`QEMU died of ${fatalSignal}`);
    else notify('the guest reset its machine, as a triple fault does, or QEMU was told to quit');
    return Status.FAILURE;
  } catch (error) {
    stop();
    const problem = systemCode(error) === 'ENOENT' ? 'it is not on PATH' : reasonOf(error);
    throw new TenderError(
      'ENGINE_UNAVAILABLE',
      `this needs ${QEMU}, and ${problem}; install QEMU (Debian: qemu-system-x86, Homebrew: qemu), or give --engine=jit without -H`,
    );
  }
}

/** What the host holds for QEMU while it runs. */
class Wiring {
  /** QEMU's descriptors from FIRST_EXTRA_FD on. */
  readonly passed: (number | 'pipe')[] = [];
  readonly links = new Map<number, StreamLink>();
  readonly gateways = new Map<string, Gateway>();
  readonly #opened: number[] = [];
  readonly #notify: VirtioRun['notify'];

  constructor(notify: VirtioRun['notify']) {
    this.#notify = notify;
  }

  kernel(path: string): string {
    return path.includes(' ') ? `/dev/fd/${this.#pass(this.#own(openSync(path, 'r')))}` : path;
  }

  disk(device: CheckedDisk): QemuDevice {
    const { name, source: path, readOnly, ephemeral = false } = device;
    if (typeof path !== 'string') throw badOption(`${name}: QEMU needs a file for a disk`);
    this.#own(openDiskFile(path, device, this.#notify));
    // QEMU would read the start of a relative path such as `a:b.img` as a protocol.
    return { kind: 'disk', path: resolve(path), readOnly, ephemeral };
  }

  async net(device: CheckedNetwork): Promise<QemuDevice> {
    const { name, source } = device;
    const mac = formatMac(device.mac);
    if (source.kind === 'tap') {
      const { fd, mtu = DEFAULT_MTU } = openTap(source.name);
      // Solo5's virtio driver aborts on a jumbo frame, so a larger MTU has to be asked for.
      return { kind: 'tap', fd: this.#pass(this.#own(fd)), mac, mtu: device.mtu ?? Math.min(mtu, DEFAULT_MTU) };
    }
    if (source.kind !== 'user') throw badOption(`${name}: QEMU cannot use a descriptor; give @user or a TAP's name`);
    const { mtu = DEFAULT_MTU } = device;
    const link = new StreamLink();
    this.gateways.set(name, await openGateway(link, device, source, this.#notify));
    const fd = this.#pass('pipe');
    this.links.set(fd, link);
    return { kind: 'socket', fd, mac, mtu };
  }

  async release(): Promise<void> {
    for (const fd of this.#opened) closeSync(fd);
    await Promise.all([...this.gateways.values()].map((gateway) => gateway.close()));
  }

  #own(fd: number): number {
    this.#opened.push(fd);
    return fd;
  }

  #pass(source: number | 'pipe'): number {
    return FIRST_EXTRA_FD + this.passed.push(source) - 1;
  }
}
