import { constants } from 'node:os';
import type { EngineConfig, Stop } from '../engine.ts';
import type { GuestMemory } from '../memory.ts';
import type { Registers } from '../registers.ts';
import type { Trap } from '../trap.ts';
import { emulatePrivileged } from '../x86_64/privileged.ts';
import type { Mailbox } from './mailbox.ts';
import { AUDIT_ARCHITECTURE } from './system-calls.ts';
import { CONTEXT } from './x86_64-registers.ts';

const { SIGBUS, SIGSYS } = constants.signals;

/** Offsets in `siginfo_t`. */
const INFO = { signal: 0, code: 8, address: 16, architecture: 28 } as const;

const VECTOR = { divide: 0, breakpoint: 3, illegal: 6, protection: 13, page: 14 } as const;
/** Exceptions that a guest must ask for, and that a `Trap` cannot describe. */
const UNDELIVERABLE: Readonly<Record<number, string | undefined>> = {
  1: 'a debug exception',
  16: 'an unmasked x87 exception',
  17: 'an alignment check',
  19: 'an unmasked SSE exception',
};
/** Not vectors: a signal that a process sent, and a system call that the filter refused. */
const PAUSE = -1;
const SYSTEM_CALL = -2;

const PAGE_FAULT_WRITE = 2;
const PAGE_FAULT_FETCH = 16;
const OUT_DX_EAX = 0xef;
const INT3 = 0xcc;

const YIELD: Stop = { kind: 'yield' };

const trap = (cause: Trap): Stop => ({ kind: 'trap', trap: cause });

/** Works out from a held child's signal what the guest did. */
export class X86Signals {
  private readonly config: EngineConfig;
  private readonly mailbox: Mailbox;
  private readonly memory: GuestMemory;
  private readonly registers: Registers;

  constructor(config: EngineConfig, mailbox: Mailbox, memory: GuestMemory, registers: Registers) {
    this.config = config;
    this.mailbox = mailbox;
    this.memory = memory;
    this.registers = registers;
  }

  /** Acts on the signal. Undefined means that the guest may go on. */
  serve(): Stop | undefined {
    const info = this.mailbox.signalInfo();
    const context = this.mailbox.signalContext(CONTEXT.size);
    const event = this.event(info, context);
    if (event === VECTOR.protection && this.config.mode === 'kernel') return this.privileged(context);
    if (event === PAUSE) return undefined;
    if (event === SYSTEM_CALL) return this.systemCall(info);
    if (event === VECTOR.page) return this.pageFault(info, context);
    if (event === VECTOR.divide) return trap({ cause: 'divide' });
    if (event === VECTOR.illegal) return trap({ cause: 'illegal' });
    if (event === VECTOR.breakpoint) {
      this.undo();
      return trap({ cause: 'breakpoint' });
    }
    const exception = UNDELIVERABLE[event];
    if (!exception) return trap({ cause: 'protection' });
    return { kind: 'failure', reason: `the guest raised ${exception}, which the process engine cannot deliver` };
  }

  /** Leaves the guest before the instruction that raised the signal, so that resuming raises it again. */
  undo(): void {
    const event = this.event(this.mailbox.signalInfo(), this.mailbox.signalContext(CONTEXT.size));
    if (event !== SYSTEM_CALL && event !== VECTOR.breakpoint) return;
    const rip = this.registers.get('rip');
    const isInt3 = event === VECTOR.breakpoint && this.memory.bytes[Number(rip) - 1] === INT3;
    this.registers.set('rip', rip - (isInt3 ? 1n : 2n));
  }

  private event(info: number, context: number): number {
    const { view } = this.mailbox;
    if (view.getInt32(info + INFO.code, true) <= 0) return PAUSE;
    if (view.getInt32(info + INFO.signal, true) === SIGSYS) return SYSTEM_CALL;
    return view.getUint8(context + CONTEXT.vector);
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

  private systemCall(info: number): Stop | undefined {
    const isNative = this.mailbox.view.getUint32(info + INFO.architecture, true) === AUDIT_ARCHITECTURE;
    if (isNative && this.config.mode === 'user') return this.config.bus.systemCall() ? undefined : YIELD;
    this.undo();
    // A bare CPU has `syscall` switched off, and no gate for `int 0x80`.
    return trap({ cause: isNative ? 'illegal' : 'protection' });
  }

  private pageFault(info: number, context: number): Stop {
    const { view } = this.mailbox;
    if (view.getInt32(info + INFO.signal, true) === SIGBUS) {
      return {
        kind: 'failure',
        reason: 'the host has no memory left for the guest',
        advice: 'free some, or lower --mem',
      };
    }
    const error = view.getUint8(context + CONTEXT.errorCode);
    const access = error & PAGE_FAULT_FETCH ? 'execute' : error & PAGE_FAULT_WRITE ? 'write' : 'read';
    return trap({ cause: 'memory', access, address: view.getBigUint64(info + INFO.address, true) });
  }
}
