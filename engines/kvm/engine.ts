import type { Architecture } from '../../abi/architecture.ts';
import { SystemCallError } from '../../hosts/node/linux.ts';
import type { Continuation, Engine, EngineConfig, EngineDebug, Stop } from '../../src/cpu/engine.ts';
import { PROGRAM_COUNTER, type Registers } from '../../src/cpu/registers.ts';
import { plantBreakpoints } from '../../src/cpu/software-breakpoints.ts';
import { reasonOf, systemCode, TenderError } from '../../src/errors.ts';
import { GuestMemory } from '../../src/memory/memory.ts';
import { ArmCpu } from './aarch64/cpu.ts';
import { kvmCalls } from './bindings.ts';
import { kvmContinuation } from './continuation.ts';
import { type KvmCpu, kvmFailure } from './cpu.ts';
import { SliceTimer } from './slice-timer.ts';
import { kvmObstacle } from './support.ts';
import { VirtualMachine } from './virtual-machine.ts';
import { X86Cpu } from './x86_64/cpu.ts';

const ADVICE: Readonly<Record<string, string | undefined>> = {
  EAGAIN: 'raise "ulimit -i"',
  EBUSY: 'stop the other hypervisor that holds the CPU',
  EMFILE: 'raise "ulimit -n"',
  ENOMEM: 'raise "ulimit -v", or lower --mem',
};

/** Runs an hvt guest on /dev/kvm. It must stay on the thread that made it. */
class KvmEngine implements Engine {
  readonly memory: GuestMemory;
  readonly registers: Registers;
  readonly counterHz: number;
  readonly continuation: Continuation;
  readonly debug: EngineDebug = {
    setBreakpoints: (addresses) => {
      this.#breakpoints = new Set(addresses);
    },
    step: () => this.#guarded(() => this.#cpu.step() ?? { kind: 'step' }),
  };
  readonly #architecture: Architecture;
  readonly #machine: VirtualMachine;
  readonly #hostAddress: number;
  readonly #cpu: KvmCpu;
  readonly #timer: SliceTimer;
  #breakpoints: ReadonlySet<number> = new Set();

  constructor(config: EngineConfig, machine: VirtualMachine) {
    const { buffer, hostAddress } = machine.addMemory(0, config.layout.size);
    this.#architecture = config.architecture;
    this.#machine = machine;
    this.#hostAddress = hostAddress;
    this.memory = new GuestMemory(buffer, config.layout);
    this.#cpu = new (config.architecture === 'x86_64' ? X86Cpu : ArmCpu)(machine, config, this.memory);
    ({ registers: this.registers, counterHz: this.counterHz } = this.#cpu);
    this.continuation = kvmContinuation(machine, this.#cpu);
    this.#timer = new SliceTimer(machine);
  }

  run(sliceMs: number): Stop {
    if (this.#breakpoints.size === 0) return this.#runSlice(sliceMs);
    const lift = plantBreakpoints(this.#architecture, this.memory, this.#breakpoints);
    this.#flushBreakpointSites();
    const stop = this.#runSlice(sliceMs);
    lift();
    this.#flushBreakpointSites();
    if (stop.kind !== 'trap' || stop.trap.cause !== 'breakpoint') return stop;
    const ours = this.#breakpoints.has(Number(this.registers.get(PROGRAM_COUNTER[this.#architecture])));
    return ours ? { kind: 'breakpoint' } : stop;
  }

  close(): void {
    this.#timer.close();
    this.#machine.close();
  }

  #runSlice(sliceMs: number): Stop {
    this.#timer.start(sliceMs);
    try {
      return this.#guarded(() => {
        for (;;) {
          const stop = this.#cpu.advance();
          if (stop) return stop;
        }
      });
    } finally {
      this.#timer.stop();
    }
  }

  #guarded(action: () => Stop): Stop {
    try {
      return action();
    } catch (error) {
      if (error instanceof SystemCallError) return kvmFailure(error.message);
      throw error;
    }
  }

  #flushBreakpointSites(): void {
    for (const address of this.#breakpoints) {
      const start = this.#hostAddress + address;
      if (address < this.memory.layout.size) kvmCalls().flushCode(start, start + 1);
    }
  }
}

export async function createKvmEngine(config: EngineConfig): Promise<Engine> {
  const obstacle = config.mode === 'kernel' ? kvmObstacle(config.architecture) : 'it runs only hvt images';
  if (obstacle) throw new TenderError('ENGINE_UNAVAILABLE', obstacle);
  let machine: VirtualMachine | undefined;
  try {
    machine = new VirtualMachine(config.architecture);
    return new KvmEngine(config, machine);
  } catch (error) {
    machine?.close();
    if (!(error instanceof SystemCallError)) throw error;
    const advice = ADVICE[systemCode(error) ?? ''];
    throw new TenderError('ENGINE_UNAVAILABLE', `${reasonOf(error)}${advice ? `; ${advice}` : ''}`);
  }
}
