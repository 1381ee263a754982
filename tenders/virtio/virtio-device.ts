import { PAGE_SIZE } from '../../abi/architecture.ts';
import type { Services } from '../../src/machine/tender.ts';
import type { PortDevice } from './ports.ts';
import { QUEUE_SIZE, type Request, Virtqueue } from './virtqueue.ts';

export const PORTS_PER_DEVICE = 0x40;

/** Offsets in the legacy interface, without MSI-X. */
const REGISTER = { offered: 0, accepted: 4, page: 8, size: 12, selected: 14, notify: 16, status: 18, interrupt: 19 };
const WIDTHS: Readonly<Record<number, number | undefined>> = { 0: 4, 4: 4, 8: 4, 12: 2, 14: 2, 16: 2, 18: 1, 19: 1 };
const CONFIGURATION = 20;
const DRIVER_IS_READY = 4;

export interface Identity {
  readonly name: string;
  readonly type: number;
  readonly pciClass: number;
  readonly features: number;
  readonly queueCount: number;
  readonly configuration: Uint8Array;
}

/** The legacy PCI transport of the VIRTIO specification. */
export abstract class VirtioDevice implements PortDevice {
  readonly identity: Identity;
  isInterrupting = false;
  protected readonly services: Services;
  protected queues: (Virtqueue | undefined)[] = [];
  #accepted = 0;
  #selected = 0;
  #status = 0;

  constructor(services: Services, identity: Identity) {
    this.services = services;
    this.identity = identity;
  }

  read(port: number, size: number): number | undefined {
    const offset = port % PORTS_PER_DEVICE;
    if (offset >= CONFIGURATION) {
      const field = this.identity.configuration.subarray(offset - CONFIGURATION).subarray(0, size);
      return field.length === size ? field.reduceRight((value, byte) => value * 256 + byte, 0) : undefined;
    }
    if (WIDTHS[offset] !== size) return undefined;
    if (offset === REGISTER.interrupt) {
      const status = Number(this.isInterrupting);
      this.isInterrupting = false;
      return status;
    }
    if (offset === REGISTER.offered) return this.identity.features;
    if (offset === REGISTER.accepted) return this.#accepted;
    if (offset === REGISTER.page) return (this.queues[this.#selected]?.address ?? 0) / PAGE_SIZE;
    if (offset === REGISTER.size) return this.#selected < this.identity.queueCount ? QUEUE_SIZE : 0;
    if (offset === REGISTER.selected) return this.#selected;
    return offset === REGISTER.status ? this.#status : undefined;
  }

  write(port: number, size: number, value: number): boolean {
    const offset = port % PORTS_PER_DEVICE;
    if (WIDTHS[offset] !== size) return false;
    if (offset === REGISTER.notify) {
      const queue = this.queues[value];
      if (queue) this.serve(queue, value);
      return queue !== undefined;
    }
    if (offset === REGISTER.page) return this.#placeQueue(value * PAGE_SIZE);
    if (offset === REGISTER.accepted) this.#accepted = value;
    else if (offset === REGISTER.selected) this.#selected = value;
    else if (offset === REGISTER.status) this.#setStatus(value);
    else return false;
    return (this.#accepted & ~this.identity.features) === 0;
  }

  protected get isDriven(): boolean {
    return (this.#status & DRIVER_IS_READY) !== 0;
  }

  /** The driver has said that there are new requests. */
  protected abstract serve(queue: Virtqueue, index: number): void;

  protected finish(queue: Virtqueue, request: Request, written: number): void {
    queue.finish(request, written);
    this.isInterrupting ||= queue.wantsInterrupt;
  }

  #placeQueue(address: number): boolean {
    const { name, queueCount } = this.identity;
    if (this.#selected >= queueCount) return false;
    this.queues[this.#selected] = address === 0 ? undefined : new Virtqueue(this.services.engine.memory, address, name);
    return true;
  }

  #setStatus(status: number): void {
    this.#status = status;
    if (status === 0) [this.queues, this.#accepted, this.#selected, this.isInterrupting] = [[], 0, 0, false];
  }
}
