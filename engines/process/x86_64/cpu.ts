import { constants } from 'node:os';
import { type EngineConfig, type Stop, YIELD } from '../../../src/cpu/engine.ts';
import { emulatePrivileged } from '../../../src/cpu/x86_64/privileged.ts';
import type { GuestMemory } from '../../../src/memory/memory.ts';
import { nowMs } from '../../../src/time.ts';
import type { Child } from '../child.ts';
import { ChildLost, SHORTCUT } from '../mailbox.ts';
import { NativeCpu, SENT, trap } from '../native-cpu.ts';
import { PATCH_PAGE } from '../patch-page.ts';
import { CONTEXT, X86Registers } from './registers.ts';
import { Shortcuts } from './shortcuts.ts';

const { SIGSYS, SIGTRAP } = constants.signals;

const VECTOR = { divide: 0, breakpoint: 3, illegal: 6, protection: 13, page: 14 } as const;
/** Exceptions that a guest must ask for, and that a `Trap` cannot describe. */
const UNDELIVERABLE: Readonly<Record<number, string | undefined>> = {
  1: 'a debug exception',
  16: 'an unmasked x87 exception',
  17: 'an alignment check',
  19: 'an unmasked SSE exception',
};

const PAGE_FAULT_WRITE = 2;
const PAGE_FAULT_FETCH = 16;
const OUT_DX_EAX = 0xef;
const INT3 = 0xcc;
/** Bounds what an intact helper needs a few of, against a guest that poses as the helper. */
const MOST_RETRIES = 50;
const HEAD_START_MS = 1;

export class X86Cpu extends NativeCpu {
  readonly registers: X86Registers;
  readonly #shortcuts: Shortcuts;

  constructor(config: EngineConfig, child: Child, memory: GuestMemory) {
    super(config, child, memory);
    this.registers = new X86Registers(child, config.mode);
    // The helper's first visit comes from `ud2`. Not every sandbox that imitates Linux fills this field in.
    if (this.#vector() !== VECTOR.illegal) throw new ChildLost('is not told by this kernel which exception it raised');
    this.#shortcuts = new Shortcuts(memory, child.mailbox.readUnsigned(SHORTCUT.entry, 8));
  }

  override serve(): Stop | undefined {
    const port = this.#shortcutPort();
    if (port === 0) return super.serve();
    return this.config.bus.writePort(port, 4, this.mailbox.view.getUint32(SHORTCUT.value, true)) ? undefined : YIELD;
  }

  override hold(): void {
    const { child, registers } = this;
    if (child.held) {
      if (this.#shortcutPort() === 0) return;
      this.#trapAtOut();
      registers.set('rip', registers.get('rip') + 1n);
      return;
    }
    child.interrupt();
    for (let retries = 0; retries < MOST_RETRIES && this.#isPausedInShortcut(); retries++) {
      child.resume();
      if (!child.waitUntil(nowMs() + HEAD_START_MS)) child.interrupt();
    }
    if (this.#shortcutPort() !== 0) this.#trapAtOut();
    this.stepBack(this.signal());
  }

  protected fault(signal: number): Stop | undefined {
    const { view } = this.mailbox;
    const context = this.mailbox.signalContext(CONTEXT.size);
    const vector = this.#vector();
    if (vector === VECTOR.protection && this.config.mode === 'kernel') return this.#privileged(context);
    if (vector === VECTOR.page) {
      const error = view.getUint8(context + CONTEXT.errorCode);
      const access = error & PAGE_FAULT_FETCH ? 'execute' : error & PAGE_FAULT_WRITE ? 'write' : 'read';
      return trap({ cause: 'memory', access, address: this.faultAddress() });
    }
    if (vector === VECTOR.divide) return trap({ cause: 'divide' });
    if (vector === VECTOR.illegal) return trap({ cause: 'illegal' });
    if (vector === VECTOR.breakpoint) {
      this.stepBack(signal);
      return trap({ cause: 'breakpoint' });
    }
    const exception = UNDELIVERABLE[vector];
    if (!exception) return trap({ cause: 'protection' });
    return { kind: 'failure', reason: `the guest raised ${exception}, which the process engine cannot deliver` };
  }

  protected stepBack(signal: number): void {
    const isBreakpoint = signal === SIGTRAP && this.#vector() === VECTOR.breakpoint;
    if (signal !== SIGSYS && !isBreakpoint) return;
    const rip = this.registers.get('rip');
    this.registers.set('rip', rip - (isBreakpoint && this.memory.bytes[Number(rip) - 1] === INT3 ? 1n : 2n));
  }

  #vector(): number {
    return this.mailbox.view.getUint8(this.mailbox.signalContext(CONTEXT.size) + CONTEXT.vector);
  }

  /** Zero if the child came with a signal. */
  #shortcutPort(): number {
    return this.config.mode === 'kernel' ? this.mailbox.view.getUint16(SHORTCUT.port, true) : 0;
  }

  /** The registers are then partly the helper's. */
  #isPausedInShortcut(): boolean {
    if (this.config.mode !== 'kernel' || this.#shortcutPort() !== 0 || this.signal() !== SENT) return false;
    const rip = this.registers.get('rip');
    return rip >= 2n ** 32n || (rip >= PATCH_PAGE.start && rip < PATCH_PAGE.end);
  }

  /** A shortcut has no signal frame, so this has the guest run into its `out` after all. */
  #trapAtOut(): void {
    this.child.leaveShortcut();
    for (let retries = 0; retries < MOST_RETRIES && this.signal() === SENT; retries++) {
      this.child.resume();
      this.child.expect();
    }
  }

  #privileged(context: number): Stop | undefined {
    const { view } = this.mailbox;
    const rip = view.getUint32(context + CONTEXT.rip, true);
    if (this.memory.bytes[rip] !== OUT_DX_EAX) return emulatePrivileged(this.memory, this.registers, this.config.bus);
    // Every hypercall is this instruction, so it is kept free of bigints.
    const port = view.getUint16(context + CONTEXT.rdx, true);
    this.#shortcuts.add(rip, port);
    const goOn = this.config.bus.writePort(port, 4, view.getUint32(context + CONTEXT.rax, true));
    view.setUint32(context + CONTEXT.rip, rip + 1, true);
    return goOn ? undefined : YIELD;
  }
}
