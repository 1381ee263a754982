import type { Duplex } from 'node:stream';
import type { DiskSource, NetSource } from '../../hosts/node/host.ts';
import { RingLink } from '../../hosts/node/threads/ring-net.ts';
import type { SharedDoorbell } from '../../hosts/node/threads/shared-doorbell.ts';
import type { Gateway } from '../../src/devices/net/user/gateway.ts';
import type { HostNetwork } from '../../src/devices/net/user/host-network.ts';
import type { DeviceSpec } from '../../src/machine/spec.ts';
import type { CheckedDevice } from './options/check.ts';
import type { CheckedNetwork } from './options/network.ts';
import { plugIn } from './switch.ts';

/** The halves of a guest's devices that live on the caller's thread. */
export class Attachments {
  readonly gateways = new Map<string, Gateway>();
  readonly frameStreams = new Map<string, Duplex>();
  /** What the guest's thread is to open, by handle. */
  readonly nets = new Map<number, NetSource>();
  readonly disks = new Map<number, DiskSource>();
  readonly #links: RingLink[] = [];
  readonly #releases: (() => unknown)[] = [];
  readonly #doorbell: SharedDoorbell;
  readonly #notify: (notice: string) => void;
  readonly #network: HostNetwork | undefined;

  constructor(doorbell: SharedDoorbell, notify: (notice: string) => void, network?: HostNetwork) {
    this.#doorbell = doorbell;
    this.#notify = notify;
    this.#network = network;
  }

  /** Some device needs the caller's event loop while the guest runs. */
  get needsEventLoop(): boolean {
    return this.#links.length > 0;
  }

  async attach(devices: readonly CheckedDevice[]): Promise<DeviceSpec[]> {
    const specs: DeviceSpec[] = [];
    for (const device of devices) {
      const { source: _, ...spec } = device;
      const handle = specs.push(spec);
      if (device.type === 'NET_BASIC') this.nets.set(handle, await this.#attachNet(device));
      else if (typeof device.source === 'string') this.disks.set(handle, device.source);
      else this.disks.set(handle, this.#share(device.source, !device.readOnly && !device.ephemeral));
    }
    return specs;
  }

  /** Lets the doorbell wake a worker that sleeps on descriptors. */
  async addWakePipe(): Promise<void> {
    const posix = (await import('../../hosts/node/posix.ts')).loadPosix(
      'DEVICE_UNAVAILABLE',
      'a TAP interface or descriptor',
    );
    const pipe = posix.pipe();
    this.#doorbell.attachPipe(pipe);
    this.onRelease(() => pipe.map((end) => posix.close(end)));
  }

  onRelease(release: () => unknown): void {
    this.#releases.push(release);
  }

  pump(): void {
    for (const link of this.#links) link.pump();
  }

  async release(): Promise<void> {
    for (const link of this.#links) link.close();
    await Promise.all(this.#releases.splice(0).map((release) => release()));
  }

  async #attachNet(device: CheckedNetwork): Promise<NetSource> {
    const { name, source } = device;
    if (source.kind === 'tap') return { tap: source.name };
    if (source.kind === 'fd') return { fd: source.fd };

    const link = new RingLink(this.#doorbell);
    this.#links.push(link);
    if (source.kind === 'switch') {
      this.onRelease(plugIn(source.switch, link));
    } else if (source.kind === 'frames') {
      const { stream, finish } = (await import('./frame-stream.ts')).frameStream(link);
      this.frameStreams.set(name, stream);
      this.onRelease(finish);
    } else {
      const { openGateway } = await import('./gateway.ts');
      const gateway = await openGateway(link, device, source, this.#notify, this.#network);
      this.gateways.set(name, gateway);
      this.onRelease(() => gateway.close());
    }
    return { cable: link.cable };
  }

  /** A worker can reach shared memory only, so other bytes are copied there and back. */
  #share(bytes: Uint8Array, isWritten: boolean): Uint8Array {
    if (bytes.buffer instanceof SharedArrayBuffer) return bytes;
    const shared = new Uint8Array(new SharedArrayBuffer(bytes.length));
    shared.set(bytes);
    if (isWritten) this.onRelease(() => bytes.set(shared));
    return shared;
  }
}
