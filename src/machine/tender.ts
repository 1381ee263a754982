import type { Board } from '../cpu/board.ts';
import type { Bus, Engine } from '../cpu/engine.ts';
import type { RegisterSnapshot } from '../cpu/registers.ts';
import type { Trap } from '../cpu/trap.ts';
import type { Image } from '../image/image.ts';
import type { MemoryLayout } from '../memory/memory.ts';
import type { Devices } from './devices.ts';
import type { TenderState } from './saved-state.ts';

/** An abort or a fault, before it is put into words. */
export interface Crash {
  readonly kind: 'abort' | 'fault';
  readonly status: number;
  readonly message: string;
  /** The trap behind it, if there was one. */
  readonly trap?: Trap;
  /** The registers at that trap, if the guest has run on since. */
  readonly registers?: RegisterSnapshot;
  readonly advice?: string;
}

export type Ending = Crash | { readonly kind: 'exit' | 'stopped' | 'timeout'; readonly status: number };

/** Tries to finish a call, sleeping for at most `ms` on the doorbell's `ticket`. `true` once it is finished. */
export type Attempt = (ticket: number, ms: number) => boolean;

/** Hears of each call that a guest makes. An empty `result` is none. */
export interface Tracer {
  record(call: string, device: string | undefined, args: string, result: string): void;
  close(): void;
}

/** What the machine offers to the code that answers a guest's calls. */
export interface Services {
  readonly image: Image;
  readonly engine: Engine;
  readonly devices: Devices;
  readonly tracer: Tracer | undefined;
  /** The guest does not run again until `attempt` has succeeded. */
  wait(attempt: Attempt): void;
  end(ending: Ending): void;
}

/** One target's side of the contract. A call that breaks it throws a GuestFault. */
export interface Tender {
  /** Sets memory and registers for the image's first instruction. Its segments are already in place. */
  boot(commandLine: Uint8Array): void;
  writePort(...args: Parameters<Bus['writePort']>): void;
  writeDevice(...args: Parameters<Bus['writeDevice']>): void;
  systemCall(): void;
  onTrap(trap: Trap): void;
  onHalt(): void;
  save?(): TenderState;
  /** The state is untrusted. A guest that was asleep in a call sleeps on. */
  restore?(state: TenderState): void;
  withBoard?(use: (board: Board) => void): void;
  /** For devices that work between the engine's runs, which then last for at most `sliceMs`. */
  readonly between?: { readonly sliceMs: number; beforeRun(): void; afterRun(): void };
}

export interface TenderClass {
  new (services: Services): Tender;
  /** For a platform whose memory is not laid out as by Solo5's own tenders. */
  arrangeMemory?(usual: MemoryLayout, image: Image): MemoryLayout;
}
