import { bindFunctions, loadKoffi, type NativeFunction } from '../../hosts/node/koffi.ts';
import { TenderError } from '../../src/errors.ts';

const LIBRARY_NAMES: Readonly<Record<string, readonly string[]>> = {
  darwin: ['libunicorn.2.dylib', '/opt/homebrew/lib/libunicorn.2.dylib', '/usr/local/lib/libunicorn.2.dylib'],
  win32: ['unicorn.dll'],
};

/** What a hook is called with, after the engine and before the user's data. */
const HOOK_TYPES = {
  interrupt: ['void', 'uint32_t'],
  invalidAccess: ['bool', 'int', 'uint64_t', 'int', 'int64_t'],
  portIn: ['uint32_t', 'uint32_t', 'int'],
  portOut: ['void', 'uint32_t', 'int', 'uint32_t'],
  systemCall: ['void'],
  systemRegister: ['uint32_t', 'int', 'void *'],
} as const;

export type HookType = keyof typeof HOOK_TYPES;

const CPU_MODEL_CONTROL = 0x4400_0007;
const USE_EXITS_CONTROL = 0x4400_0004;

const PROTOTYPES = {
  open: 'int uc_open(int, int, void *)',
  close: 'int uc_close(void *)',
  describe: 'const char *uc_strerror(int)',
  control: 'int uc_ctl(void *, int, ...)',
  map: 'int uc_mem_map_ptr(void *, uint64_t, size_t, uint32_t, void *)',
  unmap: 'int uc_mem_unmap(void *, uint64_t, size_t)',
  read: 'int uc_reg_read(void *, int, void *)',
  write: 'int uc_reg_write(void *, int, const void *)',
  hook: 'int uc_hook_add(void *, void *, int, void *, void *, uint64_t, uint64_t, ...)',
  start: 'int uc_emu_start(void *, uint64_t, uint64_t, uint64_t, size_t)',
  stop: 'int uc_emu_stop(void *)',
  allocateContext: 'int uc_context_alloc(void *, void *)',
  saveContext: 'int uc_context_save(void *, void *)',
  restoreContext: 'int uc_context_restore(void *, void *)',
  freeContext: 'int uc_context_free(void *)',
} as const;

type Bindings = Record<keyof typeof PROTOTYPES, NativeFunction> & { koffi: ReturnType<typeof loadKoffi> };

let bound: Bindings | undefined;

/** Throws, with the way to install it, if libunicorn is missing. */
export function loadUnicorn(): Bindings {
  if (bound) return bound;
  const koffi = loadKoffi('ENGINE_UNAVAILABLE', 'the unicorn engine');
  const chosen = process.env.TS_TENDER_LIBUNICORN;
  for (const name of chosen ? [chosen] : (LIBRARY_NAMES[process.platform] ?? ['libunicorn.so.2'])) {
    try {
      bound = { ...bindFunctions(koffi.load(name), PROTOTYPES), koffi };
      return bound;
    } catch {
      // The next name may do.
    }
  }
  throw new TenderError(
    'ENGINE_UNAVAILABLE',
    'the unicorn engine needs libunicorn 2; install it ("apt install libunicorn2", "dnf install unicorn" or "brew install unicorn"), or set TS_TENDER_LIBUNICORN to its path',
  );
}

/** One `uc_engine`. A call that should not fail throws. */
export class Unicorn {
  readonly handle: bigint;
  readonly #api: Bindings = loadUnicorn();
  readonly #callbacks: bigint[] = [];
  /** Unicorn holds pointers into these. */
  readonly #mapped = new Map<number, Uint8Array>();
  #context: bigint | undefined;

  constructor(architecture: number, mode: number, cpuModel: number) {
    const handle = new BigUint64Array(1);
    this.#check(this.#api.open(architecture, mode, handle));
    this.handle = handle[0];
    this.#check(this.#api.control(this.handle, CPU_MODEL_CONTROL, 'int', cpuModel));
    // Otherwise every run would need an address to stop at, and a guest could jump there.
    this.#check(this.#api.control(this.handle, USE_EXITS_CONTROL, 'int', 1));
  }

  map(address: number | bigint, bytes: Uint8Array, rights: number): void {
    this.#mapped.set(Number(address), bytes);
    this.#check(this.#api.map(this.handle, address, bytes.length, rights, bytes));
  }

  unmap(address: number | bigint, length: number): void {
    this.#check(this.#api.unmap(this.handle, address, length));
    this.#mapped.delete(Number(address));
  }

  readRegister(id: number, into: ArrayBufferView): void {
    this.#check(this.#api.read(this.handle, id, into));
  }

  writeRegister(id: number, from: ArrayBufferView): void {
    this.#check(this.#api.write(this.handle, id, from));
  }

  hook<Arguments extends unknown[]>(
    events: number,
    type: HookType,
    callback: (...args: Arguments) => unknown,
    instruction = 0,
  ): void {
    const { koffi } = this.#api;
    const [result, ...parameters] = HOOK_TYPES[type];
    const prototype = koffi.proto(result, ['void *', ...parameters, 'void *']);
    const pointer = koffi.register(
      (_engine: unknown, ...args: Arguments) => callback(...args),
      koffi.pointer(prototype),
    );
    this.#callbacks.push(pointer);
    this.#check(this.#api.hook(this.handle, new BigUint64Array(1), events, pointer, null, 1, 0, 'int', instruction));
  }

  readWords(pointer: bigint, count: number): ArrayLike<number> {
    return this.#api.koffi.decode(pointer, 'uint32_t', count);
  }

  /** Returns Unicorn's error number. */
  start(pc: bigint): number {
    return this.#api.start(this.handle, pc, 0, 0, 0);
  }

  stop(): void {
    this.#api.stop(this.handle);
  }

  describe(error: number): string {
    return this.#api.describe(error);
  }

  saveContext(): void {
    const context = new BigUint64Array(1);
    this.#check(this.#api.allocateContext(this.handle, context));
    this.#context = context[0];
    this.#check(this.#api.saveContext(this.handle, this.#context));
  }

  restoreContext(): void {
    this.#check(this.#api.restoreContext(this.handle, this.#context));
  }

  close(): void {
    if (this.#context !== undefined) this.#api.freeContext(this.#context);
    this.#api.close(this.handle);
    for (const callback of this.#callbacks) this.#api.koffi.unregister(callback);
    this.#mapped.clear();
  }

  #check(error: number): void {
    if (error !== 0) throw new Error(`libunicorn: ${this.describe(error)}`);
  }
}
