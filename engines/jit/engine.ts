import type { Architecture } from '../../abi/architecture.ts';
import type { Continuation, Engine, EngineConfig, EngineDebug, Stop, Watchpoint } from '../../src/cpu/engine.ts';
import { type Rewinding, YIELD } from '../../src/cpu/engine.ts';
import type { Registers } from '../../src/cpu/registers.ts';
import type { JitSupplies, TranslationStore } from '../../src/cpu/translation-store.ts';
import type { Trap } from '../../src/cpu/trap.ts';
import { TenderError } from '../../src/errors.ts';
import { GuestMemory } from '../../src/memory/memory.ts';
import { readWide } from '../../src/memory/wide.ts';
import { TranslationCache } from './cache.ts';
import { SERVICE } from './calls.ts';
import { FEATURES } from './features.ts';
import { FloatPolicy } from './float/policy.ts';
import { COUNTER_HZ, type FrontEnd } from './front-end.ts';
import { createCounter, type HostCall, HostCalls, type HostContext } from './host-calls.ts';
import { InterpreterSupport } from './interpreter-support.ts';
import { buildKit, type Kit, openKit } from './kit.ts';
import { Linker } from './linker.ts';
import { present } from './present.ts';
import { Counts } from './profile/counts.ts';
import { realInputs } from './real-inputs.ts';
import { FreeRanges } from './region/access-checks.ts';
import { readFields, writeFields } from './register-fields.ts';
import { PC_ADDRESS } from './state.ts';
import { TimeSlice } from './time-slice.ts';
import { Translations, warmAfter } from './translations.ts';
import { DEFAULT_TUNING, type Tuning } from './tuning.ts';
import { FIELD, PROFILE_SIZE, WASM_PAGE, Workspace } from './workspace.ts';

const FRONT_ENDS: Record<Architecture, () => Promise<{ frontEnd: FrontEnd }>> = {
  x86_64: () => import('./x86_64/front-end.ts'),
  aarch64: () => import('./aarch64/front-end.ts'),
};

/** How much of the host's stack guest calls may take before it is emptied. Node's main thread has nearly 1 MB. */
const STACK_BUDGET = 400_000;

const kits = new Map<string, Kit>();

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
      this.#breakpoints = new Set(addresses);
    },
    setWatchpoints: (watchpoints) => {
      this.#watchpoints = [...watchpoints];
    },
    step: () => this.#step(),
  };
  readonly continuation: Continuation = {
    features: () => FEATURES[this.#context.config.architecture],
    save: () => ({ counter: BigInt(this.#counter()), details: readFields(this.#state, this.#frontEnd.hiddenFields) }),
    restore: ({ counter, details = {} }) => {
      writeFields(this.#state, this.#frontEnd.hiddenFields, details);
      this.#counter = createCounter(Number(counter));
      return undefined;
    },
  };
  readonly rewinding: Rewinding = {
    capture: () => this.memory.bytes.slice(0, FIELD.fuel),
    restore: (cpu) => this.memory.bytes.set(cpu),
    work: () => this.#slice.work,
    runFor: (sliceMs, work) => this.run(sliceMs, false, work),
    pause: () => this.#slice.end(this.#slice.stop ?? YIELD),
  };
  #counter = createCounter();
  readonly #frontEnd: FrontEnd;
  readonly #tuning: Tuning;
  readonly #workspace: Workspace;
  readonly #wasmMemory: WebAssembly.Memory;
  readonly #state: DataView;
  readonly #slice: TimeSlice;
  readonly #context: HostContext;
  readonly #floats: FloatPolicy;
  #translations: Translations | undefined = undefined;
  /** Only the first set of translations uses it, or the cache could fill every later one too. */
  #store: TranslationStore | undefined;
  readonly #kit: Kit;
  readonly #profileMemory: WebAssembly.Memory;
  #cache: TranslationCache | undefined = undefined;
  #breakpoints: ReadonlySet<number> = new Set();
  #watchpoints: readonly Watchpoint[] = [];
  /** What the translations were made for. */
  #instrumented = { breakpoints: this.#breakpoints, watchpoints: this.#watchpoints };
  #isStepping = false;

  constructor(config: EngineConfig, frontEnd: FrontEnd, kit: Kit, tuning: Tuning, store: TranslationStore | undefined) {
    this.#kit = kit;
    // Saved code has no breakpoints, and a debugger may change the text.
    this.#store = config.debuggable ? undefined : store;
    this.#frontEnd = frontEnd;
    this.#tuning = tuning;
    this.#workspace = new Workspace(config.layout.size);
    this.#wasmMemory = reserveMemory(this.#workspace.pages);
    const hasRoom = this.#workspace.profileStart !== undefined;
    this.#profileMemory = hasRoom ? this.#wasmMemory : reserveMemory(PROFILE_SIZE / WASM_PAGE);
    this.#state = new DataView(this.#wasmMemory.buffer);
    this.memory = new GuestMemory(this.#wasmMemory.buffer, config.layout);
    this.registers = frontEnd.createRegisters(this.#state, config.mode);
    this.#slice = new TimeSlice(this.#state);
    const real = realInputs(() => this.#counter());
    const inputs = config.inputs?.(real) ?? real;
    const host = { inputs, state: this.#state, registers: this.registers, memory: this.memory, bus: config.bus };
    this.#floats = new FloatPolicy(frontEnd, host, config.debuggable, tuning.mostDetours);
    this.#context = {
      host,
      config,
      slice: this.#slice,
      counter: inputs.counter,
      watchpoints: () => this.#watchpoints,
    };
  }

  run(sliceMs: number, isSampled = false, work = Infinity): Stop {
    this.#slice.begin(sliceMs, isSampled, work);
    if (this.#floats.reconsider(this.#slice.work) || !this.#isInstrumented()) this.#discardTranslations();
    while (this.#slice.stop === undefined) {
      const translations = this.#resume();
      translations.isSampled = this.#slice.isSampled;
      translations.linker.run(STACK_BUDGET);
    }
    this.#cache?.saveIfSettled();
    return this.#slice.stop;
  }

  readCounter(): number {
    return this.#context.counter();
  }

  get chores(): Engine['chores'] {
    return this.#cache;
  }

  close(): void {
    this.#cache?.save();
    this.#cache = undefined;
    this.#translations = undefined;
  }

  #step(): Stop {
    this.#slice.end({ kind: 'step' });
    this.#isStepping = true;
    this.#resume().linker.retry(this.#state.getBigInt64(PC_ADDRESS, true), STACK_BUDGET);
    this.#isStepping = false;
    return present(this.#slice.stop);
  }

  /** A debugger removes and inserts its breakpoints at every stop, so only new ones call for new code. */
  #isInstrumented(): boolean {
    const { breakpoints, watchpoints } = this.#instrumented;
    const isWatched = (wanted: Watchpoint): boolean =>
      watchpoints.some(
        ({ address, length, access }) =>
          address === wanted.address && length === wanted.length && access === wanted.access,
      );
    return [...this.#breakpoints].every((address) => breakpoints.has(address)) && this.#watchpoints.every(isWatched);
  }

  #discardTranslations(): void {
    this.#cache = undefined;
    this.#translations?.discard();
    this.#translations = undefined;
  }

  /** Only while no translated code is on the host's stack. */
  #resume(): Translations {
    if (this.#translations?.isFull) this.#discardTranslations();
    this.#translations ??= this.#createTranslations();
    this.#state.setInt32(FIELD.unwinding, 0, true);
    return this.#translations;
  }

  #createTranslations(): Translations {
    const { memory } = this;
    const frontEnd = this.#frontEnd;
    const workspace = this.#workspace;
    const kit = this.#kit;
    const tuning = this.#tuning;
    const profileMemory = this.#profileMemory;
    const breakpoints = this.#breakpoints;
    const watchpoints = this.#watchpoints;
    this.#instrumented = { breakpoints, watchpoints };
    const services: HostCall[] = [];
    services[SERVICE.prepare] = (stackLeft): number => this.#prepare(translations, stackLeft);
    services[SERVICE.retry] = (): number => this.#retry(translations);
    services[SERVICE.window] = (): number => Number(interpreter.moveWindow(readWide(this.#state, PC_ADDRESS)));
    services[SERVICE.handler] = (): number => this.#findHandler(interpreter);
    services[SERVICE.miss] = (): number => this.#noteMiss(translations);
    const hostNumbers = new HostCalls(this.#context, services, frontEnd.commonEmulations);
    const freeRanges = new FreeRanges(memory.layout, watchpoints);
    const guest = {
      frontEnd,
      mode: this.#context.config.mode,
      memory,
      workspace,
      freeRanges,
      breakpoints,
      hostNumbers,
      floatFlags: this.#floats.choose(),
    };
    const linker = new Linker(kit, this.#wasmMemory, profileMemory, hostNumbers);
    const interpreter = new InterpreterSupport(guest, this.#state, linker, kit);
    const { profileStart = 0 } = workspace;
    this.#state.setUint32(FIELD.profile, profileStart, true);
    const counts = new Counts(profileMemory.buffer, profileStart, warmAfter(tuning));
    const translations: Translations = new Translations(guest, this.#state, this.#slice, linker, counts, tuning);
    this.#cache = this.#store && new TranslationCache(this.#store, guest, translations, interpreter);
    this.#store = undefined;
    return translations;
  }

  #prepare(translations: Translations, stackLeft: number): number {
    const isSample = this.#state.getInt32(FIELD.fuel, true) < 0 && this.#slice.stop === undefined;
    if (this.#slice.checkFuel() || stackLeft < 0 || translations.isFull) return this.#unwind();
    const { modules } = translations.linker;
    const address = readWide(this.#state, PC_ADDRESS);
    if (address >= this.memory.layout.size || address % this.#frontEnd.alignment !== 0)
      return this.#stop(this.#fetchFault());
    if (isSample) translations.sample();
    const slot = translations.prepare(address);
    // Translating burns no fuel. What it made does run, so that even the shortest slice gets somewhere.
    if (translations.linker.modules !== modules) this.#slice.checkTime();
    return slot;
  }

  #noteMiss(translations: Translations): number {
    if (translations.miss()) this.#slice.checkTime();
    return 0;
  }

  #findHandler(interpreter: InterpreterSupport): number {
    const slot = interpreter.findHandler();
    this.#slice.checkTime();
    return slot;
  }

  #retry(translations: Translations): number {
    const address = readWide(this.#state, PC_ADDRESS);
    if (!this.#isStepping && this.#breakpoints.has(address)) return this.#stop({ kind: 'breakpoint' });
    return translations.careful(address) ?? this.#stop(this.#fetchFault());
  }

  #fetchFault(): Stop {
    const pc = this.#state.getBigUint64(PC_ADDRESS, true);
    // An instruction that starts in executable memory can only have run off its end.
    const range = this.memory.layout.executable.find(({ start, end }) => pc >= start && pc < end);
    const trap: Trap =
      pc % BigInt(this.#frontEnd.alignment) === 0n
        ? { cause: 'memory', access: 'execute', address: range ? BigInt(range.end) : pc }
        : { cause: 'alignment', access: 'execute', address: pc };
    return { kind: 'trap', trap };
  }

  #stop(stop: Stop): number {
    this.#slice.end(stop);
    return this.#unwind();
  }

  #unwind(): number {
    this.#state.setInt32(FIELD.unwinding, 1, true);
    return 0;
  }
}

export async function createJitEngine(
  config: EngineConfig,
  tuning: Partial<Tuning> = {},
  { store, loadKit }: JitSupplies = {},
): Promise<Engine> {
  const { writable, executable } = config.layout;
  if (writable.some((data) => executable.some((code) => data.start < code.end && code.start < data.end))) {
    throw new TenderError(
      'ENGINE_UNAVAILABLE',
      'the jit engine cannot run code from writable memory; use --engine=unicorn',
    );
  }
  const { frontEnd } = await FRONT_ENDS[config.architecture]();
  const name = `${config.architecture} ${config.mode}`;
  const kit = kits.get(name) ?? openKit(loadKit?.() ?? buildKit(frontEnd, config.mode, []));
  kits.set(name, kit);
  return new JitEngine(config, frontEnd, kit, { ...DEFAULT_TUNING, ...tuning }, store);
}
