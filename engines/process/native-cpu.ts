import { constants } from 'node:os';
import { type EngineConfig, type Stop, YIELD } from '../../src/cpu/engine.ts';
import type { Registers } from '../../src/cpu/registers.ts';
import type { Trap } from '../../src/cpu/trap.ts';
import type { GuestMemory } from '../../src/memory/memory.ts';
import type { Child } from './child.ts';
import type { Mailbox } from './mailbox.ts';
import { AUDIT_ARCHITECTURE } from './system-calls.ts';

/** Offsets in `siginfo_t`. */
const INFO = { signal: 0, code: 8, address: 16, architecture: 28 } as const;
const BUS_ADRERR = 2;
const { SIGBUS, SIGSYS } = constants.signals;
/** Stands for any signal that a process sent, which only pauses the guest. */
export const SENT = 0;

export const trap = (cause: Trap): Stop => ({ kind: 'trap', trap: cause });

/** A held child as a stopped CPU. It works out from the signal what the guest did. */
export abstract class NativeCpu {
  abstract readonly registers: Registers;
  protected readonly config: EngineConfig;
  protected readonly child: Child;
  protected readonly mailbox: Mailbox;
  protected readonly memory: GuestMemory;

  constructor(config: EngineConfig, child: Child, memory: GuestMemory) {
    this.config = config;
    this.child = child;
    this.mailbox = child.mailbox;
    this.memory = memory;
  }

  /** Acts on the signal. Undefined means that the guest may go on. */
  serve(): Stop | undefined {
    const signal = this.signal();
    if (signal === SENT) return undefined;
    if (signal === SIGSYS) return this.#systemCall();
    if (signal === SIGBUS && this.#info('code') === BUS_ADRERR) {
      return {
        kind: 'failure',
        reason: 'the host has no memory left for the guest',
        advice: 'free some, or lower --mem',
      };
    }
    return this.fault(signal);
  }

  /** Makes `registers` valid. A running guest is left before any instruction that it has not been served for. */
  hold(): void {
    if (this.child.held) return;
    this.child.interrupt();
    this.stepBack(this.signal());
  }

  protected abstract fault(signal: number): Stop | undefined;

  /** Moves the program counter back if Linux reports this signal after its instruction. */
  protected abstract stepBack(signal: number): void;

  protected faultAddress(): bigint {
    return this.mailbox.view.getBigUint64(this.mailbox.signalInfo() + INFO.address, true);
  }

  #info(field: keyof typeof INFO): number {
    return this.mailbox.view.getInt32(this.mailbox.signalInfo() + INFO[field], true);
  }

  protected signal(): number {
    return this.#info('code') > 0 ? this.#info('signal') : SENT;
  }

  #systemCall(): Stop | undefined {
    const isNative = this.#info('architecture') >>> 0 === AUDIT_ARCHITECTURE;
    if (isNative && this.config.mode === 'user') return this.config.bus.systemCall() ? undefined : YIELD;
    this.stepBack(SIGSYS);
    // A bare CPU has system calls switched off, and no gate for `int 0x80`.
    return trap({ cause: isNative ? 'illegal' : 'protection' });
  }
}
