import type { Duplex } from 'node:stream';
import type { DiskSource, NetSource } from '../../hosts/node/host.ts';
import { RingLink } from '../../hosts/node/threads/ring-net.ts';
import type { SharedDoorbell } from '../../hosts/node/threads/shared-doorbell.ts';
import { parseMac, randomMac } from '../../src/devices/net/mac.ts';
import { DEFAULT_MTU } from '../../src/devices/net/net-device.ts';
import type { Gateway } from '../../src/devices/net/user/gateway.ts';
import type { DeviceSpec } from '../../src/machine/spec.ts';
import type { MatchedDevice } from './match-devices.ts';
import type { NetworkOptions } from './options.ts';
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

  constructor(doorbell: SharedDoorbell, notify: (notice: string) => void) {
    this.#doorbell = doorbell;
    this.#notify = notify;
  }

  /** Some device needs the caller's event loop while the guest runs. */
  get needsEventLoop(): boolean {
    return this.#links.length > 0;
  }

  async attach(devices: readonly MatchedDevice[]): Promise<DeviceSpec[]> {
    const specs: DeviceSpec[] = [];
    for (const { type, name, options } of devices) {
      const handle = specs.length + 1;
      if (type === 'NET_BASIC') {
        const { mac, mtu, pcap } = options;
        this.nets.set(handle, await this.#attachNet(name, options));
        specs.push({ type, name, mtu, pcap, mac: parseMac(mac ?? '') ?? randomMac() });
      } else {
        const { sectorSize = 512, readOnly = false, sync = false } = options;
        this.disks.set(handle, 'path' in options ? options.path : this.#share(options.buffer, readOnly));
        specs.push({ type, name, sectorSize, readOnly, sync });
      }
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

  async #attachNet(name: string, options: NetworkOptions): Promise<NetSource> {
    if (options.type === 'tap') return { tap: options.name };
    if (options.type === 'fd') return { fd: options.fd };

    const link = new RingLink(this.#doorbell);
    this.#links.push(link);
    if (options.type === 'switch') {
      this.onRelease(plugIn(options.switch, link));
    } else if (options.type === 'frames') {
      const { stream, finish } = (await import('./frame-stream.ts')).frameStream(link);
      this.frameStreams.set(name, stream);
      this.onRelease(finish);
    } else {
      const { startGateway } = await import('../../src/devices/net/user/gateway.ts');
      const { nodeNetwork } = await import('../../hosts/node/net/network.ts');
      const publish = options.publish?.map((port) => ({ ...port, port: port.port ?? 0 }));
      const onNotice = (notice: string): void => this.#notify(`${name}: ${notice}`);
      const settings = { ...options, publish, onNotice, mtu: options.mtu ?? DEFAULT_MTU };
      const gateway = await startGateway(link, settings, nodeNetwork);
      this.gateways.set(name, gateway);
      this.onRelease(() => gateway.close());
    }
    return { cable: link.cable };
  }

  /** A worker can reach shared memory only, so other bytes are copied there and back. */
  #share(view: Uint8Array, readOnly: boolean): Uint8Array {
    const bytes = new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
    if (bytes.buffer instanceof SharedArrayBuffer) return bytes;
    const shared = new Uint8Array(new SharedArrayBuffer(bytes.length));
    shared.set(bytes);
    if (!readOnly) this.onRelease(() => bytes.set(shared));
    return shared;
  }
}
