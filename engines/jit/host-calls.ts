import type { EngineConfig, Watchpoint } from '../../src/cpu/engine.ts';
import { allows } from '../../src/memory/memory.ts';
import { readWide, writeWide } from '../../src/memory/wide.ts';
import { nowMs } from '../../src/time.ts';
import { SERVICE } from './calls.ts';
import { COUNTER_HZ, type DataAccess, type Emulation, type Host, type HostFunction } from './front-end.ts';
import { type HostNumbers, VERDICT } from './region/guest.ts';
import { PC_ADDRESS } from './state.ts';
import type { TimeSlice } from './time-slice.ts';
import { FIELD } from './workspace.ts';

export type HostCall = (operand: number) => number;

/** The host's monotonic clock, with its jitter, but never the same twice. */
export function createCounter(from = 0): () => number {
  const start = nowMs();
  let last = from;
  return () => {
    // After 104 days, adding 1 would no longer change a double.
    const least = last + Math.max(1, Math.floor(last * Number.EPSILON));
    last = Math.max(least, from + Math.floor((nowMs() - start) * (COUNTER_HZ / 1000)));
    return last;
  };
}

export interface HostContext {
  readonly host: Host;
  readonly config: EngineConfig;
  readonly slice: TimeSlice;
  readonly counter: () => number;
  readonly watchpoints: () => readonly Watchpoint[];
}

/** The JavaScript that one set of translations calls, by number. */
export class HostCalls implements HostNumbers {
  fleetingUses = 0;
  readonly #calls: HostCall[];
  readonly #numbers = new Map<HostFunction | Emulation, number>();
  readonly #context: HostContext;
  readonly #firstFleeting: number;

  /** `services` has the engine's own entries of SERVICE. */
  constructor(context: HostContext, services: HostCall[], commonEmulations: readonly Emulation[]) {
    this.#context = context;
    this.#calls = services;
    services[SERVICE.read] = (size): number =>
      this.#loadFromDevice(size) ? VERDICT.device : this.#judge(size, 'read');
    services[SERVICE.write] = (size): number => (this.#isOnBoard() ? VERDICT.device : this.#judge(size, 'write'));
    services[SERVICE.store] = (size): number =>
      this.#storeToDevice(size) ? VERDICT.device : this.#judge(size, 'write');
    services[SERVICE.readCounter] = (): number => {
      writeWide(context.host.state, FIELD.wide, context.counter());
      return 0;
    };
    for (const emulation of commonEmulations) this.ofEmulation(emulation);
    this.#firstFleeting = services.length;
  }

  readonly dispatch = (id: number, operand: number): number => this.#calls[id](operand);

  ofFunction(hostFunction: HostFunction): number {
    return this.#numberOf(hostFunction, (operand) => hostFunction(this.#context.host, operand));
  }

  ofEmulation(emulation: Emulation): number {
    return this.#numberOf(emulation, (address) => (this.#emulate(emulation, address >>> 0) ? 1 : 0));
  }

  #numberOf(key: HostFunction | Emulation, call: HostCall): number {
    const number = this.#numbers.get(key) ?? this.#calls.push(call) - 1;
    if (number >= this.#firstFleeting) this.fleetingUses++;
    this.#numbers.set(key, number);
    return number;
  }

  /** Returns whether the code has to leave for the dispatcher. */
  #emulate(emulation: Emulation, address: number): boolean {
    const { host, slice } = this.#context;
    const next = readWide(host.state, PC_ADDRESS);
    const stop = emulation(host, address);
    if (stop?.kind === 'trap' || stop?.kind === 'failure') writeWide(host.state, PC_ADDRESS, address);
    if (stop !== undefined) slice.end(stop);
    // A hypercall may take any time, and burns no fuel.
    return slice.checkTime() || readWide(host.state, PC_ADDRESS) !== next;
  }

  #isInDeviceWindow(address: number): boolean {
    const { mode, deviceWindow } = this.#context.config;
    return mode === 'kernel' && address >= deviceWindow.start && address < deviceWindow.end;
  }

  /** Whether the access at FIELD.wide goes to a board's device. */
  #isOnBoard(): boolean {
    const { state, bus } = this.#context.host;
    return this.#isInDeviceWindow(readWide(state, FIELD.wide)) && bus.withBoard?.(() => {}) !== undefined;
  }

  #loadFromDevice(size: number): boolean {
    const { host, slice } = this.#context;
    const address = readWide(host.state, FIELD.wide);
    if (size > 16 || !this.#isInDeviceWindow(address)) return false;
    const goesOn = host.bus.withBoard?.((board) => board.load(address, size, host.state, FIELD.loadedValue));
    if (goesOn === false) slice.end({ kind: 'yield' });
    return goesOn !== undefined;
  }

  #storeToDevice(size: number): boolean {
    const { host, config, slice } = this.#context;
    const address = readWide(host.state, FIELD.wide);
    if (!(config.architecture === 'aarch64' ? this.#isInDeviceWindow(address) : this.#isOnBoard())) return false;
    const value = host.state.getUint32(FIELD.storedValue, true) % 2 ** (8 * size);
    if (host.bus.writeDevice(address, size, value)) slice.checkTime();
    else slice.end({ kind: 'yield' });
    return true;
  }

  #judge(size: number, access: DataAccess): number {
    const { host, config, slice } = this.#context;
    const address = readWide(host.state, FIELD.wide);
    if (!allows(config.layout, address, size, access)) {
      // As a CPU does, name the first byte that cannot be reached.
      let reachable = 0;
      while (allows(config.layout, address, reachable + 1, access)) reachable++;
      const faulting = host.state.getBigUint64(FIELD.wide, true) + BigInt(reachable);
      slice.end({ kind: 'trap', trap: { cause: 'memory', access, address: faulting } });
      return VERDICT.trapped;
    }
    for (const watchpoint of this.#context.watchpoints()) {
      const overlaps = address < watchpoint.address + watchpoint.length && watchpoint.address < address + size;
      if (overlaps && (watchpoint.access === 'any' || watchpoint.access === access))
        slice.end({ kind: 'watchpoint', watchpoint });
    }
    return VERDICT.allowed;
  }
}
