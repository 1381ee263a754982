import type { PortDevice } from './ports.ts';
import { PORTS_PER_DEVICE, type VirtioDevice } from './virtio-device.ts';

const [ADDRESS_PORT, DATA_PORT] = [0xcf8, 0xcfc];
export const PCI_PORTS: readonly number[] = [ADDRESS_PORT, DATA_PORT];

const ENABLED = 0x8000_0000;
const ABSENT = 0xffff_ffff;
const VENDOR = 0x1af4;
/** Slots and their interrupt lines are those of QEMU's PC. After slot 31 come the next buses. */
const FIRST_SLOT = 2;
const LINE_OF_SLOT = [10, 10, 11, 11];
const FIRST_DEVICE_PORT = 0xc000;
const REGISTER = { identity: 0, command: 4, class: 8, firstRange: 0x10, subsystem: 0x2c, interrupt: 0x3c };
const [IO_AND_BUS_MASTER, IO_RANGE, PIN_A] = [5, 1, 0x100];

export function firstPortOf(index: number): number {
  return FIRST_DEVICE_PORT + index * PORTS_PER_DEVICE;
}

function lineOf(index: number): number {
  return LINE_OF_SLOT[(FIRST_SLOT + index - 1) % LINE_OF_SLOT.length];
}

/** Configuration mechanism 1, read-only, with the devices set up as by a BIOS. */
export class PciBus implements PortDevice {
  readonly #devices: readonly VirtioDevice[];
  #address = 0;

  constructor(devices: readonly VirtioDevice[]) {
    this.#devices = devices;
  }

  /** A bit for each interrupt line that a device is holding up. */
  get levels(): number {
    let levels = 0;
    for (let index = 0; index < this.#devices.length; index++)
      if (this.#devices[index].isInterrupting) levels |= 1 << lineOf(index);
    return levels;
  }

  read(port: number, size: number): number | undefined {
    if (size !== 4) return undefined;
    const address = this.#address;
    if (port === ADDRESS_PORT) return address;
    const index = ((address >> 11) & 0x1fff) - FIRST_SLOT;
    const isFirstFunction = (address & 0x700) === 0;
    if (!(address & ENABLED) || !isFirstFunction || index < 0 || index >= this.#devices.length) return ABSENT;
    return this.#configuration(index, address & 0xfc);
  }

  write(port: number, size: number, value: number): boolean {
    this.#address = value;
    return port === ADDRESS_PORT && size === 4;
  }

  #configuration(index: number, register: number): number {
    const { type, pciClass } = this.#devices[index].identity;
    // A legacy device's number is 0x1000 for the first type.
    if (register === REGISTER.identity) return VENDOR | ((0xfff + type) << 16);
    if (register === REGISTER.command) return IO_AND_BUS_MASTER;
    if (register === REGISTER.class) return pciClass << 16;
    if (register === REGISTER.firstRange) return firstPortOf(index) | IO_RANGE;
    if (register === REGISTER.subsystem) return VENDOR | (type << 16);
    return register === REGISTER.interrupt ? PIN_A | lineOf(index) : 0;
  }
}
