import { MIB, pageBelow } from '../../abi/architecture.ts';
import type { NetDevice } from '../../src/devices/net/net-device.ts';
import { GuestFault } from '../../src/errors.ts';
import type { Services } from '../../src/machine/tender.ts';
import { type Channel, ChannelReader, ChannelWriter } from './channel.ts';
import type { Resource } from './subject-info.ts';

const PROTOCOL = 0x7ade_5c54_9b08_e814n;
/** An element is a frame of up to this size, then its length as a u16. */
const LONGEST_FRAME = 1514;
/** A muen image starts at 2 MiB. The megabyte before it is writable, and what lies below that is read-only. */
const ROOM = { size: 0xe_0000, in: 0x2_0000, out: MIB + 0x2_0000 };

/** The two channels of one network device. */
export class NetworkChannels {
  readonly resources: readonly Resource[];
  readonly #services: Services;
  readonly #name: string;
  readonly #net: NetDevice;
  readonly #toGuest: ChannelWriter;
  readonly #fromGuest: ChannelReader;
  /** One byte longer than fits, to tell a frame that was cut. */
  readonly #frame = new Uint8Array(LONGEST_FRAME + 1);
  /** How many frames the guest is known to have read, and how many there were when it last paused. */
  #read = 0;
  #writtenAtPause = 0;

  /** The devices share the room equally, and this one has the share `index`. */
  constructor(services: Services, name: string, net: NetDevice, index: number) {
    const size = pageBelow(ROOM.size / services.devices.nets.size);
    const [input, output] = (['in', 'out'] as const).map(
      (way): Channel => ({
        name: `${name}|${way}`,
        address: ROOM[way] + index * size,
        size,
        protocol: PROTOCOL,
        elementSize: LONGEST_FRAME + 2,
      }),
    );
    this.resources = [
      { ...input, writable: false },
      { ...output, writable: true },
    ];
    this.#services = services;
    this.#name = name;
    this.#net = net;
    this.#toGuest = new ChannelWriter(services.engine.memory, input);
    this.#fromGuest = new ChannelReader(services.engine.memory, output);
  }

  /** Whether frames have been added since the guest last paused. */
  get hasNews(): boolean {
    return this.#toGuest.written > this.#writtenAtPause;
  }

  /**
   * A reader keeps its place to itself, and Solo5's never recovers from being overtaken. But it pauses only when it
   * has found every channel empty, so it has then read at least what was there when its last pause ended.
   */
  beginPause(): void {
    this.#read = this.#writtenAtPause;
  }

  endPause(): void {
    this.#writtenAtPause = this.#toGuest.written;
  }

  receive(): void {
    const channel = this.#toGuest;
    if (!this.#fromGuest.isActive) return;
    for (let room = channel.capacity - (channel.written - this.#read); room > 0; room--) {
      const length = this.#net.read(this.#frame);
      if (length === 0) return;
      const fits = length <= LONGEST_FRAME;
      this.#services.tracer?.record('net_read', this.#name, '', fits ? `OK, ${length} bytes` : 'dropped');
      if (!fits) continue;
      const element = channel.next;
      element.set(this.#frame.subarray(0, length));
      element.set([length, length >> 8], LONGEST_FRAME);
      channel.publish();
    }
  }

  /** `false` if the network has no room for the rest yet. */
  transmit(): boolean {
    for (let element = this.#fromGuest.peek(); element; element = this.#fromGuest.peek()) {
      const length = element[LONGEST_FRAME] | (element[LONGEST_FRAME + 1] << 8);
      if (length > LONGEST_FRAME)
        throw new GuestFault(`the guest sent ${length} bytes to ${this.#name}, whose channel holds ${LONGEST_FRAME}`);
      if (!this.#net.write(element.subarray(0, length))) return false;
      this.#services.tracer?.record('net_write', this.#name, `length=${length}`, 'OK');
      this.#fromGuest.take();
    }
    return true;
  }
}
