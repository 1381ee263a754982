import { constants } from 'node:os';
import type { EngineConfig, Stop } from '../../engine.ts';
import type { GuestMemory } from '../../memory.ts';
import { emulatePrivileged } from '../../x86_64/privileged.ts';
import type { Child } from '../child.ts';
import { NativeCpu, trap, YIELD } from '../native-cpu.ts';
import { CONTEXT, X86Registers } from './registers.ts';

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

export class X86Cpu extends NativeCpu {
  readonly registers: X86Registers;

  constructor(config: EngineConfig, child: Child, memory: GuestMemory) {
    super(config, child, memory);
    this.registers = new X86Registers(child, config.mode);
  }

  protected fault(signal: number): Stop | undefined {
    const { view } = this.mailbox;
    const context = this.mailbox.signalContext(CONTEXT.size);
    const vector = view.getUint8(context + CONTEXT.vector);
    if (vector === VECTOR.protection && this.config.mode === 'kernel') return this.privileged(context);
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
    const vector = this.mailbox.view.getUint8(this.mailbox.signalContext(CONTEXT.size) + CONTEXT.vector);
    const isBreakpoint = signal === SIGTRAP && vector === VECTOR.breakpoint;
    if (signal !== SIGSYS && !isBreakpoint) return;
    const rip = this.registers.get('rip');
    this.registers.set('rip', rip - (isBreakpoint && this.memory.bytes[Number(rip) - 1] === INT3 ? 1n : 2n));
  }

  private privileged(context: number): Stop | undefined {
    const { view } = this.mailbox;
    const rip = view.getUint32(context + CONTEXT.rip, true);
    if (this.memory.bytes[rip] !== OUT_DX_EAX) return emulatePrivileged(this.memory, this.registers, this.config.bus);
    // Every hypercall is this instruction, so it is kept free of bigints.
    const port = view.getUint16(context + CONTEXT.rdx, true);
    const goOn = this.config.bus.writePort(port, 4, view.getUint32(context + CONTEXT.rax, true));
    view.setUint32(context + CONTEXT.rip, rip + 1, true);
    return goOn ? undefined : YIELD;
  }
}
