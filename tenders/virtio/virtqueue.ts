// A split virtqueue in the legacy layout of the VIRTIO specification. All of it is the guest's to write, so none is trusted.

import { pageAbove } from '../../abi/architecture.ts';
import { GuestFault } from '../../src/errors.ts';
import type { GuestMemory } from '../../src/memory/memory.ts';
import { readWide } from '../../src/memory/wide.ts';

export const QUEUE_SIZE = 256;

const DESCRIPTOR = { size: 16, length: 8, flags: 12, next: 14 };
const [HAS_NEXT, DEVICE_WRITES, INDIRECT] = [1, 2, 4];
/** Both rings start with their flags and an index. */
const RING = { index: 2, entries: 4 };
const AVAILABLE = DESCRIPTOR.size * QUEUE_SIZE;
const USED = pageAbove(AVAILABLE + RING.entries + 2 * QUEUE_SIZE + 2);
const QUEUE_BYTES = USED + RING.entries + 8 * QUEUE_SIZE;
/** In either ring's flags: the other side need not be told. */
const QUIET = 1;

/** Buffers that count as one run of bytes, wherever the guest has cut it. */
export class Buffers {
  length = 0;
  readonly #parts: Uint8Array[] = [];

  add(part: Uint8Array): void {
    this.#parts.push(part);
    this.length += part.length;
  }

  /** Fills `into` with the bytes from `offset` on. */
  read(offset: number, into: Uint8Array): Uint8Array {
    this.#visit(offset, into.length, (piece, at) => into.set(piece, at));
    return into;
  }

  write(offset: number, bytes: Uint8Array): void {
    this.#visit(offset, bytes.length, (piece, at) => piece.set(bytes.subarray(at, at + piece.length)));
  }

  #visit(offset: number, length: number, use: (piece: Uint8Array, at: number) => void): void {
    let start = -offset;
    for (const part of this.#parts) {
      const [from, to] = [Math.max(0, -start), Math.min(part.length, length - start)];
      if (from < to) use(part.subarray(from, to), start + from);
      start += part.length;
    }
  }
}

export interface Request {
  readonly head: number;
  readonly readable: Buffers;
  readonly writable: Buffers;
}

export class Virtqueue {
  readonly address: number;
  readonly #memory: GuestMemory;
  readonly #deviceName: string;
  /** Requests are finished in order, so this is an index into both rings. */
  #finished = 0;

  constructor(memory: GuestMemory, address: number, deviceName: string) {
    memory.check(address, QUEUE_BYTES, 'write');
    this.address = address;
    this.#memory = memory;
    this.#deviceName = deviceName;
  }

  get hasRequest(): boolean {
    const waiting = (this.#half(AVAILABLE + RING.index) - this.#finished) & 0xffff;
    if (waiting > QUEUE_SIZE) throw this.fault(`${waiting} requests in a queue of ${QUEUE_SIZE}`);
    return waiting > 0;
  }

  get wantsInterrupt(): boolean {
    return !(this.#half(AVAILABLE) & QUIET);
  }

  /** Asks the driver not to notify the device of new requests. */
  silence(): void {
    this.#memory.view.setUint16(this.address + USED, QUIET, true);
  }

  /** The oldest request, which stays in the queue. */
  peek(): Request {
    const memory = this.#memory;
    const head = this.#half(AVAILABLE + RING.entries + 2 * (this.#finished % QUEUE_SIZE));
    const request = { head, readable: new Buffers(), writable: new Buffers() };
    for (let index = head, count = 0; count < QUEUE_SIZE; count++) {
      if (index >= QUEUE_SIZE) throw this.fault(`descriptor ${index} in a queue of ${QUEUE_SIZE}`);
      const at = index * DESCRIPTOR.size;
      const flags = this.#half(at + DESCRIPTOR.flags);
      if (flags & INDIRECT) throw this.fault('an indirect descriptor, which the device did not offer to take');
      const address = readWide(memory.view, this.address + at);
      const length = memory.view.getUint32(this.address + at + DESCRIPTOR.length, true);
      if (flags & DEVICE_WRITES) request.writable.add(memory.span(address, length, 'write'));
      else request.readable.add(memory.span(address, length, 'read'));
      if (!(flags & HAS_NEXT)) return request;
      index = this.#half(at + DESCRIPTOR.next);
    }
    throw this.fault('a chain of descriptors that never ends');
  }

  finish({ head }: Request, written: number): void {
    const { view } = this.#memory;
    const entry = this.address + USED + RING.entries + 8 * (this.#finished % QUEUE_SIZE);
    view.setUint32(entry, head, true);
    view.setUint32(entry + 4, written, true);
    this.#finished = (this.#finished + 1) & 0xffff;
    view.setUint16(this.address + USED + RING.index, this.#finished, true);
  }

  fault(gift: string): GuestFault {
    return new GuestFault(`the guest gave the virtio device ${this.#deviceName} ${gift}`);
  }

  #half(offset: number): number {
    return this.#memory.view.getUint16(this.address + offset, true);
  }
}
