import type { Architecture } from '../../abi/architecture.ts';
import type { Engine, EngineConfig, EngineDebug, Stop, Watchpoint } from '../../src/cpu/engine.ts';
import type { Registers } from '../../src/cpu/registers.ts';
import type { Trap } from '../../src/cpu/trap.ts';
import { TenderError } from '../../src/errors.ts';
import { GuestMemory } from '../../src/memory/memory.ts';
import { readWide } from '../../src/memory/wide.ts';
import { nowMs } from '../../src/time.ts';
import { SERVICE } from './dispatcher.ts';
import { COUNTER_HZ, type FrontEnd } from './front-end.ts';
import { createCounter, type HostCall, HostCalls, type HostContext } from './host-calls.ts';
import { Linker } from './linker.ts';
import { FreeRanges } from './region/access-checks.ts';
import type { SnapshotStore } from './snapshot.ts';
import { PC_ADDRESS } from './state.ts';
import { TIME_IS_UP, TimeSlice } from './time-slice.ts';
import { Translations } from './translations.ts';
import { DEFAULT_TUNING, type Tuning } from './tuning.ts';
import { FIELD, Workspace } from './workspace.ts';

const FRONT_ENDS: Record<Architecture, () => Promise<{ frontEnd: FrontEnd }>> = {
  x86_64: () => import('./x86_64/front-end.ts'),
  aarch64: () => import('./aarch64/front-end.ts'),
};

/** How much of the host's stack guest calls may take before it is emptied. Node's main thread has nearly 1 MB. */
const STACK_BUDGET = 400_000;
/** A guest that has needed no new code for this long has finished starting. */
const SETTLED_MS = 2000;

function reserveMemory(pages: number): WebAssembly.Memory {
  try {
    return new WebAssembly.Memory({ initial: pages, maximum: pages });
  } catch {
    throw new TenderError(
      'ENGINE_UNAVAILABLE',
      'cannot reserve WebAssembly memory for the guest, which takes about 10 GiB of address space whatever its size; ' +
        'raise `ulimit -v`, or run fewer guests at once',
    );
  }
}

class JitEngine implements Engine {
  readonly memory: GuestMemory;
  readonly registers: Registers;
  readonly counterHz = COUNTER_HZ;
  readonly debug: EngineDebug = {
    setBreakpoints: (addresses) => {
      this.breakpoints = new Set(addresses);
    },
    setWatchpoints: (watchpoints) => {
      this.watchpoints = [...watchpoints];
    },
    step: () => this.step(),
  };
  private readonly frontEnd: FrontEnd;
  private readonly tuning: Tuning;
  private readonly workspace: Workspace;
  private readonly wasmMemory: WebAssembly.Memory;
  private readonly state: DataView;
  private readonly slice: TimeSlice;
  private readonly context: HostContext;
  private translations: Translations | undefined = undefined;
  /** Only the first set of translations uses it, or a snapshot could fill every later one too. */
  private store: SnapshotStore | undefined;
  private keepsFlags: boolean;
  private breakpoints: ReadonlySet<number> = new Set();
  private watchpoints: readonly Watchpoint[] = [];
  /** What the translations were made for. */
  private instrumented = { breakpoints: this.breakpoints, watchpoints: this.watchpoints };
  private isStepping = false;

  constructor(config: EngineConfig, frontEnd: FrontEnd, tuning: Tuning, store: SnapshotStore | undefined) {
    this.store = store;
    this.frontEnd = frontEnd;
    this.tuning = tuning;
    this.keepsFlags = config.debuggable;
    this.workspace = new Workspace(config.layout.size);
    this.wasmMemory = reserveMemory(this.workspace.pages);
    this.state = new DataView(this.wasmMemory.buffer);
    this.memory = new GuestMemory(this.wasmMemory.buffer, config.layout);
    this.registers = frontEnd.createRegisters(this.state, config.mode);
    this.slice = new TimeSlice(this.state);
    const host = { state: this.state, registers: this.registers, memory: this.memory, bus: config.bus };
    this.context = { host, config, slice: this.slice, counter: createCounter(), watchpoints: () => this.watchpoints };
  }

  run(sliceMs: number): Stop {
    this.slice.begin(sliceMs);
    if (!this.isInstrumented()) this.discardTranslations();
    while (this.slice.stop === undefined) {
      const translations = this.resume();
      translations.isSampled = this.slice.isSampled;
      translations.linker.run(STACK_BUDGET);
    }
    const { cold } = this.translations as Translations;
    // A server may well be killed rather than closed. When its bus asks for a yield, it is most likely going to sleep.
    const isIdle = this.slice.stop.kind === 'yield' && this.slice.stop !== TIME_IS_UP;
    if (isIdle || nowMs() - cold.lastGrowth > SETTLED_MS) cold.save();
    return this.slice.stop;
  }

  close(): void {
    this.translations?.cold.save();
    this.translations = undefined;
  }

  private step(): Stop {
    this.slice.end({ kind: 'step' });
    this.isStepping = true;
    this.resume().linker.retry(this.state.getBigInt64(PC_ADDRESS, true), STACK_BUDGET);
    this.isStepping = false;
    return this.slice.stop as Stop;
  }

  /** A debugger removes and inserts its breakpoints at every stop, so only new ones call for new code. */
  private isInstrumented(): boolean {
    const { breakpoints, watchpoints } = this.instrumented;
    const isWatched = (wanted: Watchpoint): boolean =>
      watchpoints.some(
        ({ address, length, access }) =>
          address === wanted.address && length === wanted.length && access === wanted.access,
      );
    return [...this.breakpoints].every((address) => breakpoints.has(address)) && this.watchpoints.every(isWatched);
  }

  private discardTranslations(): void {
    this.keepsFlags ||= this.translations?.profile.flagsCrossCalls ?? false;
    this.translations?.discard();
    this.translations = undefined;
  }

  /** Only while no translated code is on the host's stack. */
  private resume(): Translations {
    if (this.translations?.isFull || this.translations?.isUnsound) this.discardTranslations();
    this.translations ??= this.createTranslations();
    this.state.setInt32(FIELD.unwinding, 0, true);
    return this.translations;
  }

  private createTranslations(): Translations {
    const { frontEnd, memory, workspace, keepsFlags, breakpoints, watchpoints } = this;
    this.instrumented = { breakpoints, watchpoints };
    const services: HostCall[] = [];
    services[SERVICE.prepare] = (stackLeft): number => this.prepare(translations, stackLeft);
    services[SERVICE.retry] = (): number => this.retry(translations);
    const hostNumbers = new HostCalls(this.context, services);
    const freeRanges = new FreeRanges(memory.layout, watchpoints);
    const guest = {
      frontEnd,
      mode: this.context.config.mode,
      memory,
      workspace,
      freeRanges,
      keepsFlags,
      breakpoints,

      hostNumbers,
    };
    const linker = new Linker(this.wasmMemory, workspace, hostNumbers.dispatch);
    const translations: Translations = new Translations(guest, this.state, linker, this.tuning, this.store);
    this.store = undefined;
    return translations;
  }

  private prepare(translations: Translations, stackLeft: number): number {
    if (this.slice.checkFuel() || stackLeft < 0 || translations.isFull) return this.unwind();
    const { modules } = translations.linker;
    if (!translations.prepare(readWide(this.state, PC_ADDRESS))) return this.stop(this.fetchFault());
    if (translations.isUnsound) return this.unwind();
    // Translating burns no fuel. What it made does run, so that even the shortest slice gets somewhere.
    if (translations.linker.modules !== modules) this.slice.checkTime();
    return 0;
  }

  private retry(translations: Translations): number {
    const address = readWide(this.state, PC_ADDRESS);
    if (!this.isStepping && this.breakpoints.has(address)) return this.stop({ kind: 'breakpoint' });
    return translations.careful(address) ?? this.stop(this.fetchFault());
  }

  private fetchFault(): Stop {
    const pc = this.state.getBigUint64(PC_ADDRESS, true);
    // An instruction that starts in executable memory can only have run off its end.
    const range = this.memory.layout.executable.find(({ start, end }) => pc >= start && pc < end);
    const trap: Trap =
      pc % BigInt(this.frontEnd.alignment) === 0n
        ? { cause: 'memory', access: 'execute', address: range ? BigInt(range.end) : pc }
        : { cause: 'alignment', access: 'execute', address: pc };
    return { kind: 'trap', trap };
  }

  private stop(stop: Stop): number {
    this.slice.end(stop);
    return this.unwind();
  }

  private unwind(): number {
    this.state.setInt32(FIELD.unwinding, 1, true);
    return 0;
  }
}

export async function createJitEngine(
  config: EngineConfig,
  tuning: Partial<Tuning> = {},
  store?: SnapshotStore,
): Promise<Engine> {
  const { writable, executable } = config.layout;
  if (writable.some((data) => executable.some((code) => data.start < code.end && code.start < data.end))) {
    throw new TenderError(
      'ENGINE_UNAVAILABLE',
      'the jit engine cannot run code from writable memory; use --engine=unicorn',
    );
  }
  const { frontEnd } = await FRONT_ENDS[config.architecture]();
  return new JitEngine(config, frontEnd, { ...DEFAULT_TUNING, ...tuning }, store);
}
