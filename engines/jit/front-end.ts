// What an architecture gives the translator's core, and what it gets in return.
import type { Bus, CpuInputs, EngineConfig, Stop } from '../../src/cpu/engine.ts';
import type { Registers } from '../../src/cpu/registers.ts';
import type { Trap } from '../../src/cpu/trap.ts';
import type { Access, GuestMemory } from '../../src/memory/memory.ts';
import type { RegisterField } from './register-fields.ts';
import type { Shapes } from './shapes.ts';
import type { Register, StateLayout } from './state.ts';
import type { Code } from './wasm/code.ts';
import type { Storage } from './wasm/storage.ts';
import type { Operand, Value } from './wasm/value.ts';

export interface DecodedInstruction {
  readonly address: number;
  /** The address of the following instruction. */
  readonly next: number;
}

/**
 * Where an instruction sends control. `branch` goes to its target or on. A `call` is expected, but not required, to
 * come back to the next instruction by a `return`. After `stop`, the next bytes are probably not code.
 */
export type Flow = 'next' | 'branch' | 'jump' | 'call' | 'return' | 'stop';

/** How code keeps the floating-point exception flags: see float/watch.ts. Only `inspected` suits every guest. */
export type FloatFlags = 'dropped' | 'bounded' | 'inspected';

export interface FrontEnd<Instruction extends DecodedInstruction = DecodedInstruction> {
  readonly layout: StateLayout;
  readonly stackPointer: Register;
  /** A function is expected, but not required, to return with the stack pointer this much above where it began. */
  readonly returnAddressSize: number;
  /** Instructions start at multiples of this. Any other program counter is an alignment trap. */
  readonly alignment: number;
  /** Puts zeroed state into the entry state, and gives access to it. The program counter is at PC_ADDRESS. */
  createRegisters(state: DataView, mode: EngineConfig['mode']): Registers;
  /** Never throws: bad bytes are an instruction too. Undefined if the instruction runs past `end`. */
  decode(bytes: Uint8Array, address: number, end: number): Instruction | undefined;
  flow(instruction: Instruction): Flow;
  /** The fixed target of a branch, jump or call. Without one, `translate` must call `Builder.goTo`. */
  target(instruction: Instruction): number | undefined;
  translate(builder: Builder, instruction: Instruction): void;
  /** The emulations that most guests need. They have the same numbers in every run, so their callers can be kept. */
  readonly commonEmulations: readonly Emulation[];
  readonly shapes: Shapes<Instruction>;
  /** What a snapshot keeps beside the registers. Each is zero at a boot, and has up to 64 bits. */
  readonly hiddenFields: Readonly<Record<string, RegisterField>>;
  /** The floating-point exception flags. */
  readonly floatFlags: {
    /** False only if no instruction at any offset of the text reads them. */
    mayBeRead(text: Uint8Array): boolean;
    /** Stops keeping them. */
    drop(state: DataView): void;
    /** How many operations in the default mode have run in software, and raised no new flag. */
    detours(state: DataView): number;
  };
}

/** What JavaScript that translated code calls may use. */
export interface Host {
  /** Addressed by `Register.address` and by what `StateLayout.reserve` returned. */
  readonly state: DataView;
  /** Current only within `Builder.emulate`. */
  readonly registers: Registers;
  readonly memory: GuestMemory;
  readonly bus: Bus;
  readonly inputs: CpuInputs;
}

/** Takes and returns an i32; anything wider goes through reserved state. Define it once: it is known by identity. */
export type HostFunction = (host: Host, operand: number) => number;

/**
 * Does the work of the instruction at `address`, with the program counter already past it. It may change any
 * register. A trap or failure puts the program counter back. Define it once: it is known by identity.
 */
export type Emulation = (host: Host, address: number) => Stop | undefined;

export type Failure = Extract<Stop, { kind: 'failure' }>;

export type DataAccess = Exclude<Access, 'execute'>;

/** The rate of `Builder.readCounter`. */
export const COUNTER_HZ = 1e9;

/**
 * Describes one instruction. Guest addresses are i64s.
 *
 * Register writes take effect when the instruction completes, so a trap sees none of them, in whatever order they
 * were made. Stores, raw ones too, take effect at once, and an instruction that fails a check is run again from its
 * start: make every load, `probe` and `trapIf` before the first store or other effect.
 */
export interface Builder extends Omit<Code, 'statements' | 'leave' | 'jumpTo' | 'jumpToSlot' | 'callSlot' | 'pick'> {
  readonly mode: EngineConfig['mode'];
  /** This instruction is being run by itself, because it failed a check or asked for it with `retryIf`. */
  readonly careful: boolean;
  /** This instruction is known to run often. */
  readonly isHot: boolean;
  readonly floatFlags: FloatFlags;
  /** Gives back the very `Value` that was last set nearby, so a front end can recognize it or see its `constant`. */
  get(register: Register): Value;
  /** Allowed within `when` and `choose`, but not within `repeat`. */
  set(register: Register, value: Operand): void;
  /** Sets the register or leaves it, without a branch, and without counting as a read of a flag. */
  setWhen(condition: Value, register: Register, value: Operand): void;
  /**
   * Says that the flags, all of which were just set, are what this recipe of the layout makes of the operands. Code
   * then stores those in their place, which is cheaper.
   */
  summarizeFlags(recipe: number, left: Value, right?: Value): void;
  /** The address of the following instruction, as an i64. An interpreter's handler serves every address. */
  nextAddress(): Value;
  /** The instruction's own address, as an i32. */
  ownAddress(): Value;

  load(storage: Storage, address: Value): Value;
  /** In kernel mode, an integer store within the device window goes to `Bus.writeDevice`. */
  store(storage: Storage, address: Value, value: Operand): void;
  /** Faults as an access of `size` bytes would. */
  probe(address: Value, size: number, access: DataAccess): void;
  /** Asks the host to bring the address into its cache. It never faults. */
  prefetch(address: Value): void;
  /** True only if raw accesses may stand in for checked ones on these bytes. `length` is an i64. */
  permits(address: Value, length: Value, access: DataAccess): Value;

  /** Keeps a rare case out of the fast code: the instruction runs again, translated with `careful` set. */
  retryIf(condition: Value): void;
  trap(trap: Trap): void;
  trapIf(condition: Value, trap: Trap): void;
  /** Raises an alignment trap unless `address` is a multiple of `size`. */
  requireAlignment(address: Value, size: number, access: DataAccess): void;
  /** A valid instruction that the translator lacks: running it is a failure that shows its bytes. */
  unsupported(): void;
  /** Ends the run where the translator cannot go on as a CPU would. Only a careful instruction may have had effects. */
  failIf(condition: Value, failure: Failure): void;

  /** For the flow `branch`: when to go to the target. Not within `when`. */
  branchIf(condition: Value): void;
  /** For a computed `jump`, `call` or `return`. The front end pushes or links by itself. Not within `when`. */
  goTo(target: Value): void;

  /** Costs about 20 ns. The function must not touch registers, which may be in locals. */
  callHost(hostFunction: HostFunction, operand?: Operand): Value;
  /** Hands the whole instruction to JavaScript. Not within `when`. */
  emulate(emulation: Emulation): void;
  /** An i64 that keeps time at COUNTER_HZ and grows with every read. */
  readCounter(): Value;
}
