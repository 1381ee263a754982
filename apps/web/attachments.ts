import { blobOf, sparseBlob } from '../../hosts/web/blobs.ts';
import { RelayedLink } from '../../hosts/web/frame-relay.ts';
import type { CallerMessage, DiskSource, HostMessage, NetSource, Post } from '../../hosts/web/messages.ts';
import { badOption, TenderError } from '../../src/errors.ts';
import type { SparseFile } from '../../src/host.ts';
import type { DeviceSpec } from '../../src/machine/spec.ts';
import { printable } from '../../src/text.ts';
import type { CheckedNetwork } from '../library/options/network.ts';
import { plugIn } from '../library/switch.ts';
import { Connection } from './connection.ts';
import { frameStreams } from './frame-stream.ts';
import type { Settings } from './options.ts';
import type { Duplex } from './types.ts';

type DeviceMessage = Extract<HostMessage, { type: 'disk' | 'connection' | 'frames' | 'frames-taken' }>;

const guestEnded = (): TenderError => new TenderError('GUEST_ENDED', 'the guest has ended; boot it again');

/** The halves of a guest's devices that live on the caller's thread. */
export class Attachments {
  readonly specs: DeviceSpec[] = [];
  readonly wiring = { nets: new Map<number, NetSource>(), disks: new Map<number, DiskSource>() };
  readonly #devices: Settings['devices'];
  readonly #post: Post<CallerMessage>;
  readonly #links = new Map<number, RelayedLink>();
  readonly #frameStreams = new Map<string, Duplex>();
  readonly #connections = new Map<number, Connection>();
  readonly #changes = new Map<number, SparseFile>();
  readonly #releases: (() => void)[] = [];
  #lastId = 0;
  #isReleased = false;

  constructor(devices: Settings['devices'], post: Post<CallerMessage>) {
    this.#devices = devices;
    this.#post = post;
    for (const device of devices) {
      const { source: _, ...spec } = device;
      const handle = this.specs.push(spec);
      if (device.type === 'NET_BASIC') this.wiring.nets.set(handle, this.#attachNet(handle, device));
      else this.wiring.disks.set(handle, device.source instanceof Uint8Array ? blobOf(device.source) : device.source);
    }
  }

  receive(message: DeviceMessage): void {
    if (message.type === 'connection') this.#connections.get(message.id)?.receive(message);
    else if (message.type !== 'disk') this.#links.get(message.handle)?.receive(message);
    else {
      const { source } = this.#devices[message.handle - 1];
      this.#changes.set(message.handle, message.changes);
      if (source instanceof Uint8Array)
        for (const { offset, bytes } of message.changes.pieces) source.set(bytes, offset);
    }
  }

  connect(guestPort: number, device: string | undefined): Connection {
    const handle =
      1 +
      this.specs.findIndex(
        ({ name }, index) => (device ?? name) === name && this.wiring.nets.get(index + 1)?.kind === 'user',
      );
    if (handle === 0) {
      const lack = device === undefined ? 'the guest has no network with @user' : `${printable(device)} has no @user`;
      throw badOption(`${lack}, so there is nothing to fetch from; boot an image that declares one`);
    }
    if (this.#isReleased) throw guestEnded();
    const id = ++this.#lastId;
    const connection = new Connection(id, this.#post, () => this.#connections.delete(id));
    this.#connections.set(id, connection);
    this.#post({ type: 'connect', id, handle, guestPort });
    return connection;
  }

  frames(device: string): Duplex {
    const streams = this.#frameStreams.get(device);
    if (!streams) throw badOption(`${printable(device)} has no frames to read; attach it as { type: 'frames' }`);
    return streams;
  }

  async disk(device: string, exited: Promise<unknown>): Promise<Blob> {
    const handle = 1 + this.specs.findIndex(({ name }) => name === device);
    const source = this.wiring.disks.get(handle);
    if (source === undefined) throw badOption(`the guest has no disk "${printable(device)}"; check its name`);
    await exited;
    const [size, base] = typeof source === 'number' ? [source] : [source.size, source];
    return sparseBlob(this.#changes.get(handle) ?? { size, pieces: [] }, base);
  }

  release(): void {
    this.#isReleased = true;
    for (const connection of this.#connections.values()) connection.fail(guestEnded());
    for (const release of this.#releases.splice(0)) release();
  }

  #attachNet(handle: number, { name, source }: CheckedNetwork): NetSource {
    if (source.kind === 'user') return { kind: 'user', subnet: source.subnet };
    const link = new RelayedLink(handle, this.#post);
    this.#links.set(handle, link);
    if (source.kind === 'switch') this.#releases.push(plugIn(source.switch, link));
    else {
      const { streams, finish } = frameStreams(link);
      this.#frameStreams.set(name, streams);
      this.#releases.push(finish);
    }
    return { kind: 'frames' };
  }
}
