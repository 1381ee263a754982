import type { Architecture } from '../../abi/architecture.ts';
import type { Access, AddressRange, GuestMemory, MemoryLayout } from '../memory/memory.ts';
import type { Board } from './board.ts';
import type { Registers } from './registers.ts';
import type { Trap } from './trap.ts';

/**
 * How a guest reaches its tender. An engine calls these from inside `run`, and they may block but never throw.
 * The instruction always completes. `false` asks the engine to return `yield` before the next one.
 */
export interface Bus {
  /** Kernel mode on x86_64: `out` of `size` bytes. */
  writePort(port: number, size: number, value: number): boolean;
  /** Kernel mode on aarch64, or with a board: a store within `deviceWindow`. `value` is its low 32 bits. */
  writeDevice(address: number, size: number, value: number): boolean;
  /** User mode: `syscall` or `svc`. The callee reads its arguments from `registers`, and sets the result there. */
  systemCall(): boolean;
  /** Kernel mode on x86_64. `undefined`, with nothing done, if the target has no board. */
  withBoard?(use: (board: Board) => void): boolean | undefined;
}

/** All that a CPU gives a guest which does not follow from its code and memory. */
export interface CpuInputs {
  counter(): number;
  /** 32 bits. */
  random(): number;
  /** Passes on 32 bits of what the CPU says about itself, which a later release may say otherwise. */
  identity(word: number): number;
}

export interface EngineConfig {
  readonly architecture: Architecture;
  /** `kernel` is ring 0 or EL1, and `user` is a Linux process. */
  readonly mode: 'kernel' | 'user';
  readonly layout: MemoryLayout;
  readonly deviceWindow: AddressRange;
  readonly bus: Bus;
  /** The caller will use `Engine.debug`. */
  readonly debuggable: boolean;
  /** For an engine whose row is `repeatable`: what the guest gets in place of the real ones. */
  inputs?(real: CpuInputs): CpuInputs;
}

export type Stop =
  /** The time slice is over, or the bus asked for it. */
  | { readonly kind: 'yield' }
  /** Not yet delivered: the machine decides whether the guest's own handler runs. */
  | { readonly kind: 'trap'; readonly trap: Trap }
  /** After `hlt` or `wfi`. */
  | { readonly kind: 'halt' }
  /** The engine cannot go on. `reason` is one line; the machine adds the address and its symbol. */
  | { readonly kind: 'failure'; readonly reason: string; readonly advice?: string }
  /** At a breakpoint, before its instruction; or after the one instruction of `step`. */
  | { readonly kind: 'breakpoint' | 'step' }
  /** Only in a replay under a debugger: the recording has no more in this direction, or the guest is about to abort. */
  | { readonly kind: 'begin' | 'end' | 'abort' }
  /** After the instruction that touched a watched address. */
  | { readonly kind: 'watchpoint'; readonly watchpoint: Watchpoint };

export const YIELD: Stop = { kind: 'yield' };

export interface Watchpoint {
  readonly address: number;
  readonly length: number;
  readonly access: Exclude<Access, 'execute'> | 'any';
}

export interface EngineDebug {
  /** Replaces the set. Guest memory stays unchanged. `step` ignores a breakpoint at the program counter. */
  setBreakpoints(addresses: ReadonlySet<number>): void;
  setWatchpoints?(watchpoints: readonly Watchpoint[]): void;
  step(): Stop;
  /** In a replay, whose guest a debugger may not change. */
  readonly reverse?: {
    step(): Stop;
    continue(): Stop;
    /** The debugger has interrupted the guest, which may go a little further before it is shown. */
    settle(): void;
  };
}

/** What it takes to go over the same ground again. */
export interface Rewinding {
  /** The whole CPU, in a form that only this engine reads. */
  capture(): Uint8Array;
  restore(cpu: Uint8Array): void;
  /** An estimate of the instructions that `run` has run. It differs from one time over the same ground to the next. */
  work(): number;
  /** Like `run`, but also returns after about this much work. */
  runFor(sliceMs: number, work: number): Stop;
  /** Ends the current run: within a call right after its instruction, and otherwise soon. */
  pause(): void;
}

/** What a stopped CPU holds beside its named registers. */
export interface HiddenState {
  readonly counter: bigint;
  /** More registers, in a form that only the same engine reads. */
  readonly extended?: Uint8Array;
  /** What a CPU may lose when its kernel interrupts it, by name. Another engine may drop it. */
  readonly details?: Readonly<Record<string, bigint>>;
  /** Nanoseconds, if the host keeps the guest's timer in place of the tender. */
  readonly timerLeft?: bigint;
}

/** Lets a guest go on in another engine. */
export interface Continuation {
  /** The CPU's extensions that a guest can see, by Linux's names. */
  features(): readonly string[];
  /** Halts the guest until the next `run`. Undefined if it is in code of the engine's own, and has to run on first. */
  save(): HiddenState | undefined;
  /** Before the first `run`. The counter never reads less afterwards, or else this gives the reason. */
  restore(state: HiddenState): string | undefined;
}

/** Runs a guest until something needs the tender. The caller fills memory and sets registers before the first `run`. */
export interface Engine {
  readonly memory: GuestMemory;
  /** Valid between runs, and the general registers also within `Bus.systemCall`. */
  readonly registers: Registers;
  /** The rate of `rdtsc` or `cntvct_el0`. */
  readonly counterHz: number;
  /** That counter. An engine needs this and `Bus.withBoard` to run the targets that have a board. */
  readCounter?(): number;
  readonly debug?: EngineDebug;
  readonly continuation?: Continuation;
  readonly rewinding?: Rewinding;
  /**
   * Returns `yield` after about `sliceMs`, whatever the guest does. An engine that cannot declares so in its row.
   * A slice that `isSampled` is a profiler's, which needs it to end on time and at no favourite place.
   */
  run(sliceMs: number, isSampled?: boolean): Stop;
  /** Work that is best done while the guest sleeps. Each call of `step` does a little, also from within a `Bus` call. */
  readonly chores?: { readonly arePending: boolean; step(): void };
  /** Frees everything. `memory` must not be touched afterwards. */
  close(): void;
}
