import { SystemCallError } from '../../hosts/node/linux.ts';
import { type Continuation, type Engine, type EngineConfig, type Stop, YIELD } from '../../src/cpu/engine.ts';
import type { Registers } from '../../src/cpu/registers.ts';
import { reasonOf, TenderError } from '../../src/errors.ts';
import { GuestMemory } from '../../src/memory/memory.ts';
import { nowMs } from '../../src/time.ts';
import { ArmCpu } from './aarch64/cpu.ts';
import { Child } from './child.ts';
import { nativeContinuation } from './continuation.ts';
import { startTimingCounter } from './counter.ts';
import type { DirectCalls } from './direct-calls.ts';
import { ChildLost, COUNTER, MAILBOX_SIZE } from './mailbox.ts';
import type { NativeCpu } from './native-cpu.ts';
import { confine } from './sandbox.ts';
import { SharedFile } from './shared-file.ts';
import { helperPath } from './support.ts';
import { X86Cpu } from './x86_64/cpu.ts';

const NO_ACCESS: DirectCalls = { files: new Map(), permits: [] };

const ADVICE: Readonly<Record<string, string | undefined>> = {
  EAGAIN: 'raise the limit on processes',
  EINVAL: 'it needs a kernel with seccomp filters and 4 KiB pages',
  EMFILE: 'raise "ulimit -n"',
  EFBIG: 'raise "ulimit -f" above the guest\'s memory size',
  ENOMEM: 'raise "ulimit -v", or lower --mem',
  ENOSYS: 'it needs Linux 5.9 or later, with seccomp',
  EPERM: 'a container or security policy forbids that, or vm.mmap_min_addr is above 65536',
};

const COUNTER_FELL: Stop = {
  kind: 'failure',
  reason: "the CPU's counter went back, as it does when the host is suspended, and the guest's clock would have leapt",
  advice: 'start the guest again, or use --engine=jit or an spt image, which outlast a suspend',
};

/** Runs the guest natively in a child process under seccomp. The child goes on running between time slices. */
class ProcessEngine implements Engine {
  readonly memory: GuestMemory;
  readonly counterHz: number;
  readonly continuation: Continuation;
  readonly registers: Registers = {
    get: (name) => this.#whileHeld(() => this.#cpu.registers.get(name)) ?? 0n,
    set: (name, value) => this.#whileHeld(() => this.#cpu.registers.set(name, value)),
  };
  readonly #file: SharedFile;
  readonly #child: Child;
  readonly #cpu: NativeCpu;
  readonly #direct: DirectCalls;
  /** An hvt guest keeps time by the CPU's own counter, and Solo5 would take a fall for a leap of centuries. */
  readonly #readsCounter: boolean;
  #failure: Stop | undefined;

  constructor(config: EngineConfig, direct: DirectCalls, file: SharedFile, child: Child) {
    this.#file = file;
    this.#child = child;
    this.#direct = direct;
    child.expect();
    const finishTiming = startTimingCounter(child);
    confine(child, config.layout, direct);
    this.memory = new GuestMemory(file.view(MAILBOX_SIZE, config.layout.size), config.layout);
    const bus = direct.attach?.(child.mailbox, this.memory, config.bus) ?? config.bus;
    this.#cpu = new (config.architecture === 'x86_64' ? X86Cpu : ArmCpu)({ ...config, bus }, child, this.memory);
    this.counterHz = finishTiming();
    const continuation = nativeContinuation(config, child.mailbox, this.#cpu.registers, (action) =>
      this.#whileHeld(action),
    );
    this.continuation = direct.continuing?.(continuation, child.mailbox) ?? continuation;
    child.mailbox.letHelperPoll(this.counterHz);
    this.#readsCounter = config.mode === 'kernel';
    child.mailbox.bytes[COUNTER.isMinded] = Number(this.#readsCounter);
  }

  run(sliceMs: number): Stop {
    const child = this.#child;
    const cpu = this.#cpu;
    this.#direct.beforeSlice?.(child.mailbox, this.memory);
    const deadline = nowMs() + sliceMs;
    try {
      while (!this.#failure) {
        if (child.held) child.resume();
        if (!child.waitUntil(deadline)) return YIELD;
        if (this.#readsCounter && child.mailbox.bytes[COUNTER.hasFallen] !== 0) return COUNTER_FELL;
        const stop = cpu.serve();
        if (stop) return this.#failure ?? stop;
      }
    } catch (error) {
      this.#lose(error);
    }
    return this.#failure ?? YIELD;
  }

  close(): void {
    this.#child.close();
    this.#file.close();
    this.#direct.close?.();
  }

  /** Pauses the child only now that its registers are wanted. A lost child has those of its last visit. */
  #whileHeld<Result>(action: () => Result): Result | undefined {
    try {
      if (!this.#failure) this.#cpu.hold();
      return action();
    } catch (error) {
      this.#lose(error);
      return undefined;
    }
  }

  #lose(error: unknown): void {
    if (!(error instanceof ChildLost)) throw error;
    this.#child.close();
    this.#failure ??= { kind: 'failure', reason: `the guest's process ${error.message}` };
  }
}

function refusal(error: unknown): unknown {
  const refuse = (problem: string): TenderError => new TenderError('ENGINE_UNAVAILABLE', problem);
  if (error instanceof ChildLost) return refuse(`its helper ${error.message}`);
  if (!(error instanceof SystemCallError)) return error;
  const advice = ADVICE[error.code];
  return refuse(`${reasonOf(error)}${advice ? `; ${advice}` : ''}`);
}

export async function createProcessEngine(config: EngineConfig, direct: DirectCalls = NO_ACCESS): Promise<Engine> {
  let file: SharedFile | undefined;
  let child: Child | undefined;
  try {
    file = new SharedFile('ts-tender-guest', MAILBOX_SIZE + config.layout.size);
    child = new Child(helperPath(config.architecture), file, direct.files);
    return new ProcessEngine(config, direct, file, child);
  } catch (error) {
    child?.close();
    file?.close();
    direct.close?.();
    throw refusal(error);
  }
}
