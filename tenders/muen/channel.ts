// Muen's shared memory streams, SHMStream version 2: a header, then a ring of equal elements. Writers never wait.

import { GuestFault } from '../../src/errors.ts';
import type { GuestMemory } from '../../src/memory/memory.ts';
import { readWide, writeWide } from '../../src/memory/wide.ts';

const TRANSPORT = 0x4873_12b6_b79a_9b6dn;
const HEADER = { size: 64, transport: 0, epoch: 8, protocol: 16, elementSize: 24, count: 32, begun: 48, written: 56 };

export interface Channel {
  readonly name: string;
  readonly address: number;
  readonly size: number;
  readonly protocol: bigint;
  readonly elementSize: number;
}

function capacityOf({ size, elementSize }: Channel): number {
  return Math.floor((size - HEADER.size) / elementSize);
}

function elementOf({ bytes }: GuestMemory, channel: Channel, index: number): Uint8Array {
  const start = channel.address + HEADER.size + index * channel.elementSize;
  return bytes.subarray(start, start + channel.elementSize);
}

/** Reads a channel that the guest writes. Its header is the guest's too, so it is checked at each use. */
export class ChannelReader {
  readonly #memory: GuestMemory;
  readonly #channel: Channel;
  #epoch = 0n;
  #taken = 0;

  constructor(memory: GuestMemory, channel: Channel) {
    this.#memory = memory;
    this.#channel = channel;
  }

  get isActive(): boolean {
    return this.#field('epoch') !== 0;
  }

  /** The oldest element that is still there and has not been taken. */
  peek(): Uint8Array | undefined {
    const written = this.#field('written');
    if (written === this.#taken || !this.isActive) return undefined;
    const { name, protocol, elementSize } = this.#channel;
    const count = this.#field('count');
    const isExpected =
      this.#exact('transport') === TRANSPORT &&
      this.#exact('protocol') === protocol &&
      this.#field('elementSize') === elementSize;
    if (!isExpected || count < 1 || count > capacityOf(this.#channel) || !Number.isSafeInteger(written))
      throw new GuestFault(`the guest wrote a header that does not fit the channel ${name}`);
    const epoch = this.#exact('epoch');
    if (epoch !== this.#epoch || written < this.#taken) [this.#epoch, this.#taken] = [epoch, 0];
    // The element after the last may be half written.
    const spoilt = this.#field('begun') > written ? 1 : 0;
    this.#taken = Math.max(this.#taken, written - count + spoilt);
    return this.#taken < written ? elementOf(this.#memory, this.#channel, this.#taken % count) : undefined;
  }

  take(): void {
    this.#taken++;
  }

  #field(name: keyof typeof HEADER): number {
    return readWide(this.#memory.view, this.#channel.address + HEADER[name]);
  }

  #exact(name: keyof typeof HEADER): bigint {
    return this.#memory.view.getBigUint64(this.#channel.address + HEADER[name], true);
  }
}

/** Writes a channel that is read-only to the guest. */
export class ChannelWriter {
  readonly capacity: number;
  written = 0;
  readonly #memory: GuestMemory;
  readonly #channel: Channel;

  constructor(memory: GuestMemory, channel: Channel) {
    this.#memory = memory;
    this.#channel = channel;
    this.capacity = capacityOf(channel);
    memory.view.setBigUint64(channel.address + HEADER.transport, TRANSPORT, true);
    memory.view.setBigUint64(channel.address + HEADER.protocol, channel.protocol, true);
    this.#set('elementSize', channel.elementSize);
    this.#set('count', this.capacity);
    this.#set('epoch', 1);
  }

  /** Where the next element goes. */
  get next(): Uint8Array {
    return elementOf(this.#memory, this.#channel, this.written % this.capacity);
  }

  publish(): void {
    this.written++;
    this.#set('begun', this.written);
    this.#set('written', this.written);
  }

  #set(name: keyof typeof HEADER, value: number): void {
    writeWide(this.#memory.view, this.#channel.address + HEADER[name], value);
  }
}
