import { FIRST_HYPERVISOR_LEAF } from '../../src/cpu/board.ts';
import { runEntryCode } from '../../src/cpu/x86_64/entry-code.ts';
import { BoardTender, plainMemory } from '../../src/machine/board-tender.ts';
import { writeBootTime, writeTimeScale } from '../../src/machine/paravirtual-clock.ts';
import type { Services } from '../../src/machine/tender.ts';
import { DiskController } from './disk-controller.ts';
import { INTERRUPT_PORTS, InterruptController } from './interrupt-controller.ts';
import { IntervalTimer, TIMER_PORTS } from './interval-timer.ts';
import { prepareMultiboot } from './multiboot.ts';
import { NetworkCard } from './network-card.ts';
import { firstPortOf, PCI_PORTS, PciBus } from './pci-bus.ts';
import type { PortDevice } from './ports.ts';
import { CLOCK_PORTS, RealTimeClock } from './real-time-clock.ts';
import { SERIAL_PORTS, SerialPort } from './serial-port.ts';
import { PORTS_PER_DEVICE, type VirtioDevice } from './virtio-device.ts';

/** QEMU's isa-debug-exit. */
const EXIT_PORT = 0x501;
const TIMER_LINE = 0;
/**
 * KVM's clock. Without it Solo5 spends 100 ms measuring the counter, and then cannot represent one of 1 GHz or less.
 * The leaves hold the last leaf and `KVMKVMKVM`, and the one feature.
 */
const KVM = { wallClock: 0x4b56_4d00, systemTime: 0x4b56_4d01 };
const KVM_LEAVES = [[FIRST_HYPERVISOR_LEAF + 1, 0x4b4d_564b, 0x564b_4d56, 0x4d], [1 << 3]];

function portsFrom(first: number, count: number): number[] {
  return Array.from({ length: count }, (_, index) => first + index);
}

/** In the manifest's order, which is how the guest tells them apart. */
function virtioDevices(services: Services): VirtioDevice[] {
  const { manifest, nets, blocks } = services.devices;
  return manifest.flatMap((entry, index): VirtioDevice[] => {
    const [net, block] = [nets.get(index + 1), blocks.get(index + 1)];
    if (net && entry.type === 'NET_BASIC') return [new NetworkCard(services, entry, net)];
    return block ? [new DiskController(services, block)] : [];
  });
}

/** As much of a PC as Solo5's virtio bindings use. */
export class VirtioTender extends BoardTender {
  static readonly arrangeMemory = plainMemory;
  readonly #ports = new Map<number, PortDevice>();
  readonly #serial = new SerialPort((bytes) => this.print(bytes));
  readonly #interrupts: InterruptController;
  readonly #timer: IntervalTimer;
  readonly #cards: readonly NetworkCard[];

  constructor(services: Services) {
    super(services, true);
    const { clock } = services.devices;
    const devices = virtioDevices(this.services);
    const bus = new PciBus(devices);
    this.#cards = devices.filter((device) => device instanceof NetworkCard);
    this.#interrupts = new InterruptController(() => bus.levels);
    this.#timer = new IntervalTimer(clock);
    this.#connect(this.#serial, portsFrom(SERIAL_PORTS.first, SERIAL_PORTS.count));
    this.#connect(this.#interrupts, INTERRUPT_PORTS);
    this.#connect(this.#timer, TIMER_PORTS);
    this.#connect(new RealTimeClock(clock), CLOCK_PORTS);
    this.#connect(bus, PCI_PORTS);
    for (const [index, device] of devices.entries())
      this.#connect(device, portsFrom(firstPortOf(index), PORTS_PER_DEVICE));
  }

  override input(port: number, size: number): number {
    return this.#ports.get(port)?.read(port, size) ?? super.input(port, size);
  }

  override hypervisorLeaf(leaf: number): readonly number[] {
    return KVM_LEAVES[leaf - FIRST_HYPERVISOR_LEAF] ?? [];
  }

  override writeModelRegister(index: number, value: bigint): void {
    if (index === KVM.wallClock) writeBootTime(this.services, Number(value));
    else if (index !== KVM.systemTime) super.writeModelRegister(index, value);
    else if (value & 1n) writeTimeScale(this.services, Number(value - 1n));
  }

  protected start(commandLine: Uint8Array): void {
    const { image, engine } = this.services;
    runEntryCode(engine, this, prepareMultiboot(image, engine, commandLine));
  }

  protected override output(port: number, size: number, value: number): void {
    if (port === EXIT_PORT) this.powerOff();
    else if (!this.#ports.get(port)?.write(port, size, value)) super.output(port, size, value);
  }

  protected update(): void {
    if (this.#timer.takePulse()) this.#interrupts.pulse(TIMER_LINE);
    for (const card of this.#cards) card.receive();
  }

  protected override flush(): void {
    this.#serial.flush();
  }

  protected override msUntilTimer(): number {
    return this.#interrupts.listensTo(TIMER_LINE) ? this.#timer.msLeft : Infinity;
  }

  protected override hasInterrupt(): boolean {
    return this.#interrupts.hasInterrupt;
  }

  protected override takeInterrupt(): number {
    return this.#interrupts.acknowledge();
  }

  #connect(device: PortDevice, ports: readonly number[]): void {
    for (const port of ports) this.#ports.set(port, device);
  }
}
