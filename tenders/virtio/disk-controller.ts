import { MIB } from '../../abi/architecture.ts';
import { viewOf } from '../../src/bytes.ts';
import type { BlockDevice } from '../../src/devices/block/block-device.ts';
import type { Services } from '../../src/machine/tender.ts';
import { readWide, writeWide } from '../../src/memory/wide.ts';
import { VirtioDevice } from './virtio-device.ts';
import { QUEUE_SIZE, type Request, type Virtqueue } from './virtqueue.ts';

/** The unit of the protocol, whatever the disk's own sectors are. */
const SECTOR = 512;
const IS_READ_ONLY = 1 << 5;
const HEADER = { size: 16, sector: 8 };
const DIRECTIONS = ['read', 'write'] as const;
const RESULTS = { OK: 0, IOERR: 1, UNSUPP: 2 };
/** Keeps the work for one notification short. Solo5 moves one sector at a time. */
const LARGEST_TRANSFER = MIB;

/** virtio-blk. A request is finished before the guest runs on. */
export class DiskController extends VirtioDevice {
  readonly #block: BlockDevice;
  readonly #header = new Uint8Array(HEADER.size);
  readonly #data = new Uint8Array(LARGEST_TRANSFER);

  constructor(services: Services, block: BlockDevice) {
    const { name, readOnly } = block.settings;
    const configuration = new Uint8Array(8);
    writeWide(viewOf(configuration), 0, Math.floor(block.disk.capacity / SECTOR));
    const features = readOnly ? IS_READ_ONLY : 0;
    super(services, { name, type: 2, pciClass: 0x0100, features, queueCount: 1, configuration });
    this.#block = block;
  }

  protected serve(queue: Virtqueue): void {
    for (let count = 0; count < QUEUE_SIZE && queue.hasRequest; count++) {
      const request = queue.peek();
      const { readable, writable } = request;
      if (readable.length < HEADER.size || writable.length < 1)
        throw queue.fault('a request without its header or its status byte');
      writable.write(writable.length - 1, Uint8Array.of(RESULTS[this.#perform(queue, request)]));
      this.finish(queue, request, writable.length);
    }
  }

  #perform(queue: Virtqueue, { readable, writable }: Request): keyof typeof RESULTS {
    const header = viewOf(readable.read(0, this.#header));
    const direction = DIRECTIONS.at(header.getUint32(0, true));
    if (direction === undefined) return 'UNSUPP';
    const offset = readWide(header, HEADER.sector) * SECTOR;
    const length = direction === 'read' ? writable.length - 1 : readable.length - HEADER.size;
    if (length > LARGEST_TRANSFER)
      throw queue.fault(`a ${direction} of ${length} bytes, and the limit is ${LARGEST_TRANSFER}`);
    const data = this.#data.subarray(0, length);
    if (direction === 'write') readable.read(HEADER.size, data);
    const isDone = length % SECTOR === 0 && this.#block.transfer(direction, offset, data) === 'done';
    if (isDone && direction === 'read') writable.write(0, data);
    const result = isDone ? 'OK' : 'IOERR';
    this.services.tracer?.record(
      `block_${direction}`,
      this.identity.name,
      `offset=${offset}, length=${length}`,
      result,
    );
    return result;
  }
}
