import { EPOLL_FD, SPT_BOOT_INFO, TIMER_FD } from '../../abi/spt.ts';
import { Status } from '../../abi/statuses.ts';
import { signalOfTrap, type Trap } from '../../src/cpu/trap.ts';
import { enterWithBootInfo } from '../../src/machine/boot-info.ts';
import type { TenderState } from '../../src/machine/saved-state.ts';
import type { Services, Tender } from '../../src/machine/tender.ts';
import { SystemCalls } from './system-calls.ts';

const EPOLL_FD_FIELD = 32;
const TIMER_FD_FIELD = 36;

export class SptTender implements Tender {
  readonly #services: Services;
  readonly #systemCalls: SystemCalls;

  constructor(services: Services) {
    this.#services = services;
    this.#systemCalls = new SystemCalls(services);
  }

  boot(commandLine: Uint8Array): void {
    const { view } = this.#services.engine.memory;
    enterWithBootInfo(this.#services, commandLine, SPT_BOOT_INFO);
    view.setInt32(SPT_BOOT_INFO + EPOLL_FD_FIELD, EPOLL_FD, true);
    view.setInt32(SPT_BOOT_INFO + TIMER_FD_FIELD, TIMER_FD, true);
  }

  systemCall(): void {
    this.#systemCalls.answer();
  }

  save(): TenderState {
    return this.#systemCalls.save();
  }

  restore(state: TenderState): void {
    this.#systemCalls.restore(state);
  }

  /** An spt guest has no handlers, so it ends as a Linux process would. */
  onTrap(trap: Trap): void {
    this.#services.end({
      kind: 'fault',
      status: Status.SIGNAL_BASE + signalOfTrap(trap),
      message: 'the guest faulted',
      trap,
    });
  }

  writePort(): void {
    this.onTrap({ cause: 'protection' });
  }

  writeDevice(address: number): void {
    this.onTrap({ cause: 'memory', access: 'write', address: BigInt(address) });
  }

  onHalt(): void {
    this.onTrap({ cause: this.#services.image.architecture === 'x86_64' ? 'protection' : 'illegal' });
  }
}
