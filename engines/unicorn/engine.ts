import { FIRST_MAPPED_ADDRESS, PAGE_SIZE } from '../../abi/architecture.ts';
import { type Engine, type EngineConfig, type Stop, YIELD } from '../../src/cpu/engine.ts';
import { PROGRAM_COUNTER, type Registers } from '../../src/cpu/registers.ts';
import { type Access, GuestMemory, regionsOf } from '../../src/memory/memory.ts';
import { buildPageTables } from '../../src/memory/page-tables.ts';
import { createArmCpu } from './aarch64.ts';
import { HookEvent, PAGE_TABLE_BASE, type RefusedAccess, Rights, type UnicornCpu } from './cpu.ts';
import type { UnicornStopper } from './stopper.ts';
import { createX86Cpu } from './x86_64.ts';

const INVALID_INSTRUCTION = 10;
const UNMAPPED_ACCESSES: Readonly<Record<number, Access | undefined>> = { 19: 'read', 20: 'write', 21: 'execute' };
const PROTECTED_ACCESSES: Readonly<Record<number, Access>> = { 22: 'write', 23: 'read', 24: 'execute' };

/**
 * Unicorn's own protections tell which access failed, but leave the registers at the start of the block.
 * The emulated MMU is precise, but tells nothing. So both are on: the first notes the access and lets it
 * through, and the second then refuses it.
 */
export class UnicornEngine implements Engine {
  readonly memory: GuestMemory;
  readonly registers: Registers;
  readonly counterHz: number;
  readonly #cpu: UnicornCpu;
  readonly #config: EngineConfig;
  readonly #stopper: UnicornStopper;
  /** Mapped for the moment where the guest has nothing, so that an access gets as far as the MMU. */
  readonly #placeholders: bigint[] = [];
  #refused: RefusedAccess | undefined;
  #exception: number | undefined;
  #stop: Stop | undefined;

  constructor(config: EngineConfig, stopper: UnicornStopper) {
    const { architecture, layout, deviceWindow } = config;
    this.memory = new GuestMemory(new ArrayBuffer(layout.size), layout);
    this.#config = config;
    this.#stopper = stopper;
    this.#cpu = architecture === 'x86_64' ? createX86Cpu(config, (stop) => this.#finish(stop)) : createArmCpu(config);
    ({ registers: this.registers, counterHz: this.counterHz } = this.#cpu);

    const { unicorn } = this.#cpu;
    for (const { start, end, writable, executable } of regionsOf(layout)) {
      const rights = Rights.READ | (writable ? Rights.WRITE : 0) | (executable ? Rights.EXECUTE : 0);
      unicorn.map(start, this.memory.bytes.subarray(start, end), rights);
    }
    // Unicorn's x86 has no NX bit. Its own check will do, since a jump starts a new block.
    const paged = { ...layout, executable: [{ start: FIRST_MAPPED_ADDRESS, end: layout.size }] };
    unicorn.map(PAGE_TABLE_BASE, buildPageTables(architecture, regionsOf(paged), PAGE_TABLE_BASE), Rights.NONE);
    unicorn.map(deviceWindow.start, new Uint8Array(deviceWindow.end - deviceWindow.start), Rights.NONE);
    unicorn.hook(HookEvent.INVALID_ACCESS, 'invalidAccess', this.#noteAccess.bind(this));
    unicorn.hook(HookEvent.INTERRUPT, 'interrupt', (exception: number) => {
      this.#exception ??= exception;
      unicorn.stop();
    });
    this.#cpu.enablePaging();
    stopper.publish(unicorn.handle);
  }

  /** Has no time slices: see UnicornStopper. */
  run(): Stop {
    const { unicorn } = this.#cpu;
    while (!this.#stopper.requested) {
      const error = unicorn.start(this.registers.get(PROGRAM_COUNTER[this.#config.architecture]));
      const stop = this.#stop ?? this.#explain(error);
      for (const page of this.#placeholders.splice(0)) unicorn.unmap(page, PAGE_SIZE);
      this.#stop = this.#exception = this.#refused = undefined;
      if (stop) return stop;
    }
    return YIELD;
  }

  close(): void {
    this.#stopper.withdraw(this.#cpu.unicorn.handle);
    this.#cpu.unicorn.close();
  }

  #finish(stop: Stop): void {
    this.#stop ??= stop;
    this.#cpu.unicorn.stop();
  }

  #explain(error: number): Stop | undefined {
    if (this.#stopper.requested) return undefined;
    if (this.#exception !== undefined) return this.#cpu.onException(this.#exception, this.#refused);
    if (error === INVALID_INSTRUCTION) return { kind: 'trap', trap: { cause: 'illegal' } };
    if (this.#refused)
      return { kind: 'trap', trap: { cause: 'memory', access: this.#refused.access, address: this.#refused.address } };
    if (error !== 0) return { kind: 'failure', reason: `Unicorn gave up: ${this.#cpu.unicorn.describe(error)}` };
    return { kind: 'halt' };
  }

  #noteAccess(type: number, at: number | bigint, size: number, value: number | bigint): boolean {
    // A second one means that the guest has changed the page tables, and Unicorn's protections must do.
    if (this.#refused) return false;
    const address = BigInt(at);
    const unmapped = UNMAPPED_ACCESSES[type];
    this.#refused = {
      access: unmapped ?? PROTECTED_ACCESSES[type],
      address,
      size,
      value: Number(BigInt.asUintN(32, BigInt(value))),
    };
    if (this.#refused.access === 'execute') return false;
    if (unmapped) {
      const page = address - (address % BigInt(PAGE_SIZE));
      try {
        this.#cpu.unicorn.map(page, new Uint8Array(PAGE_SIZE), Rights.READ | Rights.WRITE);
      } catch {
        return false;
      }
      this.#placeholders.push(page);
    }
    return true;
  }
}
