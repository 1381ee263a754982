import type { Bus, Continuation } from '../../src/cpu/engine.ts';
import type { GuestMemory } from '../../src/memory/memory.ts';
import type { Mailbox } from './mailbox.ts';
import type { DirectAccess } from './sandbox.ts';

/** The calls that a guest's process makes without the tender, and what keeps them in step with it. */
export interface DirectCalls extends DirectAccess {
  /** Before the first instruction. Gives the bus for the calls that do reach the tender. */
  attach?(mailbox: Mailbox, memory: GuestMemory, bus: Bus): Bus;
  beforeSlice?(mailbox: Mailbox, memory: GuestMemory): void;
  continuing?(inner: Continuation, mailbox: Mailbox): Continuation;
  /** Also if the engine fails to start. */
  close?(): void;
}
