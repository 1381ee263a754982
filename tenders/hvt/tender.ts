import { HOST_FEATURE_ABORT, HVT_BOOT_INFO, HYPERCALL_PORT_BASE, HYPERCALL_WINDOW } from '../../abi/hvt.ts';
import type { Trap } from '../../src/cpu/trap.ts';
import { GuestFault } from '../../src/errors.ts';
import { enterWithBootInfo } from '../../src/machine/boot-info.ts';
import type { TenderState } from '../../src/machine/saved-state.ts';
import type { Services, Tender } from '../../src/machine/tender.ts';
import { TrapRouter } from '../../src/machine/traps.ts';
import { hex } from '../../src/text.ts';
import { Hypercalls } from './hypercalls.ts';

const HOST_FEATURES = 40;

export class HvtTender implements Tender {
  readonly #services: Services;
  readonly #traps: TrapRouter;
  readonly #hypercalls: Hypercalls;

  constructor(services: Services) {
    this.#services = services;
    this.#traps = new TrapRouter(services);
    this.#hypercalls = new Hypercalls(services, this.#traps);
  }

  boot(commandLine: Uint8Array): void {
    const { engine } = this.#services;
    enterWithBootInfo(this.#services, commandLine, HVT_BOOT_INFO, engine.counterHz);
    engine.memory.view.setUint32(HVT_BOOT_INFO + HOST_FEATURES, HOST_FEATURE_ABORT, true);
  }

  writePort(port: number, size: number, value: number): void {
    if (size === 4 && this.#hypercalls.answer(port - HYPERCALL_PORT_BASE, value >>> 0)) return;
    throw new GuestFault(`the guest wrote ${8 * size} bits to port ${hex(port)}, which is no hypercall`);
  }

  writeDevice(address: number, size: number, value: number): void {
    if (size === 4 && this.#hypercalls.answer((address - HYPERCALL_WINDOW.start) / 8, value >>> 0)) return;
    throw new GuestFault(`the guest wrote ${8 * size} bits to ${hex(address)}, which is no hypercall`);
  }

  systemCall(): void {
    throw new GuestFault('the guest made a Linux system call, which hvt does not have');
  }

  onTrap(trap: Trap): void {
    this.#traps.route(trap);
  }

  save(): TenderState {
    return { ...this.#traps.save(), ...this.#hypercalls.save() };
  }

  restore(state: TenderState): void {
    this.#traps.restore(state);
    this.#hypercalls.restore(state);
  }

  onHalt(): void {
    throw new GuestFault('the guest halted the CPU, and nothing can wake it');
  }
}
