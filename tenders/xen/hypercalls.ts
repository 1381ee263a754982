// The hypercalls that Solo5's bindings make, with the numbers and structures of Xen's public headers.

import { PAGE_SIZE } from '../../abi/architecture.ts';
import { viewOf } from '../../src/bytes.ts';
import { GuestFault } from '../../src/errors.ts';
import { systemTime } from '../../src/machine/paravirtual-clock.ts';
import type { Services } from '../../src/machine/tender.ts';
import { readWide, writeWide } from '../../src/memory/wide.ts';
import { takeConsoleOutput } from './console-ring.ts';
import type { LocalApic } from './local-apic.ts';
import { CONSOLE_ADDRESS } from './pvh-boot.ts';
import { PORT_COUNT, SharedInfo } from './shared-info.ts';

const NAMES: Readonly<Record<number, string | undefined>> = {
  12: 'memory_op',
  15: 'set_timer_op',
  17: 'xen_version',
  18: 'console_io',
  20: 'grant_table_op',
  24: 'vcpu_op',
  29: 'sched_op',
  32: 'event_channel_op',
  33: 'physdev_op',
  34: 'hvm_op',
};
const MEMORY = { addToPhysmap: 7, memoryMap: 9 };
const SPACE = { sharedInfo: 0, grantTable: 1 };
const SCHEDULER = { yield: 0, shutdown: 2 };
const REASON = { powerOff: 0, crash: 3 };
const EVENTS = { bindVirtualIrq: 1, send: 4, unmask: 9 };
const HVM = { setParameter: 0, getParameter: 1, setUpcallVector: 23 };
const PARAMETER = { callback: 0, storePage: 1, storePort: 2, consolePage: 17, consolePort: 18 };
const [NO_SUCH_CPU, EXISTS, INVALID] = [-2, -17, -22];
const [CONSOLE_PORT, TIMER_PORT] = [2, 3];
const TIMER_IRQ = 0;
const FIRST_VECTOR = 16;
const RAM_ENTRY = { size: 20, length: 8, type: 16, ram: 1 };

/** What the hypercalls need of their tender. */
export interface Domain {
  readonly apic: LocalApic;
  print(bytes: Uint8Array): void;
  powerOff(hasCrashed: boolean): void;
  lacks(deed: string): GuestFault;
}

function needsFrontEnds(wish: string): GuestFault {
  return new GuestFault(
    `the guest asked for ${wish}; MirageOS's own Xen drivers need xenstore and grant tables, which ts-tender lacks, so build it for hvt, spt or virtio`,
  );
}

/** Each answer is the hypercall's result, or undefined for an operation that is not modelled. */
export class Hypercalls {
  readonly #services: Services;
  readonly #domain: Domain;
  #shared: SharedInfo | undefined;
  #isTimerBound = false;
  /** In the guest's nanoseconds. */
  #deadline = Infinity;

  constructor(services: Services, domain: Domain) {
    this.#services = services;
    this.#domain = domain;
  }

  get msUntilTimer(): number {
    return (this.#deadline - systemTime(this.#services)) / 1e6;
  }

  runTimer(): void {
    if (this.#deadline === Infinity || this.msUntilTimer > 0) return;
    this.#deadline = Infinity;
    if (this.#isTimerBound) this.#shared?.signal(TIMER_PORT);
  }

  answer(): void {
    const { engine, tracer } = this.#services;
    const [number, first, at] = ['rax', 'rdi', 'rsi'].map((name) => Number(engine.registers.get(name)));
    const name = NAMES[number] ?? `number ${number}`;
    const result = this.#dispatch(name, first, at);
    if (result === undefined) throw this.#domain.lacks(`made the hypercall ${name} with operation ${first}`);
    tracer?.record(name, undefined, `${first}`, `${result}`);
    engine.registers.set('rax', BigInt.asUintN(64, BigInt(result)));
  }

  #dispatch(name: string, first: number, at: number): number | undefined {
    if (name === 'event_channel_op') return this.#events(first, at);
    if (name === 'sched_op') return this.#scheduler(first, at);
    if (name === 'memory_op') return this.#memory(first, at);
    if (name === 'hvm_op') return this.#hvm(first, at);
    if (name === 'grant_table_op') throw needsFrontEnds('a grant table');
    if (name !== 'set_timer_op') return undefined;
    this.#deadline = first || Infinity;
    return 0;
  }

  #structure(at: number, size: number, access: 'read' | 'write'): DataView {
    return viewOf(this.#services.engine.memory.span(at, size, access));
  }

  #word(at: number): number {
    return this.#structure(at, 4, 'read').getUint32(0, true);
  }

  #drainConsole(): number {
    const bytes = takeConsoleOutput(this.#services.engine.memory, CONSOLE_ADDRESS);
    if (bytes.length > 0) this.#domain.print(bytes);
    return 0;
  }

  #events(operation: number, at: number): number | undefined {
    if (operation === EVENTS.send) return this.#word(at) === CONSOLE_PORT ? this.#drainConsole() : INVALID;
    if (operation === EVENTS.unmask) {
      const port = this.#word(at);
      if (port >= PORT_COUNT) return INVALID;
      this.#shared?.unmask(port);
      return 0;
    }
    if (operation !== EVENTS.bindVirtualIrq) return undefined;
    if (this.#word(at) !== TIMER_IRQ) throw this.#domain.lacks(`bound the virtual interrupt ${this.#word(at)}`);
    if (this.#word(at + 4) !== 0) return NO_SUCH_CPU;
    if (this.#isTimerBound) return EXISTS;
    this.#services.engine.memory.writeI32(at + 8, TIMER_PORT);
    this.#isTimerBound = true;
    return 0;
  }

  #scheduler(operation: number, at: number): number | undefined {
    if (operation === SCHEDULER.yield) return this.#drainConsole();
    if (operation !== SCHEDULER.shutdown) return undefined;
    const reason = this.#word(at);
    if (reason !== REASON.powerOff && reason !== REASON.crash)
      throw this.#domain.lacks(`shut down for reason ${reason}`);
    this.#drainConsole();
    this.#domain.powerOff(reason === REASON.crash);
    return 0;
  }

  #memory(operation: number, at: number): number | undefined {
    const { memory } = this.#services.engine;
    if (operation === MEMORY.memoryMap) {
      if (this.#word(at) === 0) return INVALID;
      const entry = this.#structure(memory.readNumber(at + 8), RAM_ENTRY.size, 'write');
      memory.writeI32(at, 1);
      writeWide(entry, 0, 0);
      writeWide(entry, RAM_ENTRY.length, memory.layout.size);
      entry.setUint32(RAM_ENTRY.type, RAM_ENTRY.ram, true);
      return 0;
    }
    if (operation !== MEMORY.addToPhysmap) return undefined;
    const space = this.#word(at + 4);
    if (space === SPACE.grantTable) throw needsFrontEnds('a grant table');
    if (space !== SPACE.sharedInfo) throw this.#domain.lacks(`mapped a page of space ${space}`);
    if (memory.readNumber(at + 8) !== 0) return INVALID;
    const address = memory.readNumber(at + 16) * PAGE_SIZE;
    this.#shared = new SharedInfo(this.#services, address, () => this.#domain.apic.request());
    return 0;
  }

  #hvm(operation: number, at: number): number | undefined {
    if (operation === HVM.setUpcallVector) {
      const vector = this.#structure(at, 5, 'read').getUint8(4);
      if (this.#word(at) !== 0) return NO_SUCH_CPU;
      if (vector < FIRST_VECTOR) return INVALID;
      this.#domain.apic.vector = vector;
      return 0;
    }
    if (operation !== HVM.getParameter && operation !== HVM.setParameter) return undefined;
    const index = this.#word(at + 4);
    if (index === PARAMETER.storePage || index === PARAMETER.storePort) throw needsFrontEnds('xenstore');
    if (operation === HVM.setParameter) {
      // Solo5 sets 1, which only tells the tools that the guest takes events.
      if (index === PARAMETER.callback && readWide(this.#structure(at, 16, 'read'), 8) === 1) return 0;
      throw this.#domain.lacks(`set the HVM parameter ${index}`);
    }
    if (index !== PARAMETER.consolePage && index !== PARAMETER.consolePort)
      throw this.#domain.lacks(`asked for the HVM parameter ${index}`);
    const value = index === PARAMETER.consolePage ? CONSOLE_ADDRESS / PAGE_SIZE : CONSOLE_PORT;
    this.#services.engine.memory.writeU64(at + 8, BigInt(value));
    return 0;
  }
}
