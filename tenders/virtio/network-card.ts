import type { ManifestEntry } from '../../abi/manifest.ts';
import { DEFAULT_MTU, MAX_FRAME, type NetDevice } from '../../src/devices/net/net-device.ts';
import { whenRoom } from '../../src/machine/calls.ts';
import type { Services } from '../../src/machine/tender.ts';
import { VirtioDevice } from './virtio-device.ts';
import { QUEUE_SIZE, type Virtqueue } from './virtqueue.ts';

const [RECEIVE, TRANSMIT] = [0, 1];
const [HAS_MTU, HAS_MAC] = [1 << 3, 1 << 5];
const LINK_IS_UP = 1;
/** No offload is offered, so it holds only zeros. */
const HEADER_SIZE = 10;

/** virtio-net. */
export class NetworkCard extends VirtioDevice {
  readonly #net: NetDevice;
  readonly #incoming = new Uint8Array(HEADER_SIZE + MAX_FRAME);
  readonly #outgoing = new Uint8Array(MAX_FRAME);

  constructor(services: Services, { name, mac, askedMtu }: ManifestEntry & { type: 'NET_BASIC' }, net: NetDevice) {
    // Solo5's driver aborts on a jumbo frame, so a larger MTU has to be asked for.
    const mtu = askedMtu ?? Math.min(net.mtu, DEFAULT_MTU);
    const configuration = Uint8Array.of(...mac, LINK_IS_UP, 0, 1, 0, mtu, mtu >> 8);
    super(services, { name, type: 1, pciClass: 0x0200, features: HAS_MTU | HAS_MAC, queueCount: 2, configuration });
    this.#net = net;
  }

  /** Moves waiting frames into the guest's buffers. One that does not fit its buffer is dropped. */
  receive(): void {
    const queue = this.queues[RECEIVE];
    if (!queue || !this.isDriven) return;
    for (let count = 0; count < QUEUE_SIZE && queue.hasRequest; count++) {
      const length = this.#net.read(this.#incoming.subarray(HEADER_SIZE));
      if (length === 0) return;
      const request = queue.peek();
      const fits = HEADER_SIZE + length <= request.writable.length;
      this.services.tracer?.record('net_read', this.identity.name, '', `${fits ? 'OK' : 'dropped'}, ${length} bytes`);
      if (!fits) continue;
      request.writable.write(0, this.#incoming.subarray(0, HEADER_SIZE + length));
      this.finish(queue, request, HEADER_SIZE + length);
    }
  }

  protected serve(queue: Virtqueue, index: number): void {
    // The tender looks for free buffers whenever it has frames.
    if (index !== TRANSMIT) queue.silence();
    else whenRoom(this.services, () => this.#transmit(queue));
  }

  /** `false` if the network has no room for the rest yet. */
  #transmit(queue: Virtqueue): boolean {
    for (let count = 0; count < QUEUE_SIZE && queue.hasRequest; count++) {
      const request = queue.peek();
      const length = request.readable.length - HEADER_SIZE;
      if (length < 0) throw queue.fault('a frame without its header');
      const frame = length > MAX_FRAME ? undefined : this.#outgoing.subarray(0, length);
      if (frame && !this.#net.write(request.readable.read(HEADER_SIZE, frame))) return false;
      this.services.tracer?.record('net_write', this.identity.name, `length=${length}`, frame ? 'OK' : 'dropped');
      this.finish(queue, request, 0);
    }
    return true;
  }
}
