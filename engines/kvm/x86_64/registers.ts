import type { Registers } from '../../../src/cpu/registers.ts';
import { isFxsaveRegister, readFxsave, writeFxsave } from '../../../src/cpu/x86_64/fxsave.ts';
import { ENTRY_REGISTERS } from '../../../src/cpu/x86_64/privileged.ts';
import { argumentFor } from '../api.ts';
import type { VirtualMachine } from '../virtual-machine.ts';
import { SREGS } from './supervisor.ts';

type Group = 'REGS' | 'SREGS' | 'XSAVE';

const KVM_ORDER = 'rax rbx rcx rdx rsi rdi rsp rbp r8 r9 r10 r11 r12 r13 r14 r15 rip rflags'.split(' ');
const PLACES = new Map<string, readonly [Group, number]>([
  ...KVM_ORDER.map((name, index) => [name, ['REGS', 8 * index]] as const),
  ['fs_base', ['SREGS', SREGS.fs]],
  ['gs_base', ['SREGS', SREGS.gs]],
]);

/** The arithmetic flags, DF, AC and ID. */
const UNPRIVILEGED_FLAGS = 0x24_0cd5n;
const ALWAYS_SET = 2n;
const TRAP_FLAG = 0x100n;
const INTERRUPT_FLAG = 0x200n;
const XSAVE_COMPONENTS = 512;
const X87_AND_SSE = 3;

/** The guest's registers, fetched from KVM in groups when asked for. What ring 3 cannot hold is kept here. */
export class X86Registers implements Registers {
  readonly #machine: VirtualMachine;
  readonly #groups: Readonly<Record<Group, DataView>> = {
    REGS: argumentFor('GET_REGS'),
    SREGS: argumentFor('GET_SREGS'),
    XSAVE: argumentFor('GET_XSAVE'),
  };
  readonly #fetched = new Map<Group, 'clean' | 'changed'>();
  readonly #emulated = new Map<string, bigint>();
  #interruptFlag = 0n;
  #trapFlag = 0n;

  constructor(machine: VirtualMachine) {
    this.#machine = machine;
    for (const name of KVM_ORDER) this.set(name, 0n);
    for (const [name, value] of Object.entries(ENTRY_REGISTERS.kernel)) this.set(name, value);
  }

  get(name: string): bigint {
    if (isFxsaveRegister(name)) return readFxsave(new Uint8Array(this.read('XSAVE').buffer), name);
    const place = PLACES.get(name);
    if (!place) return this.#emulated.get(name) ?? 0n;
    const value = this.read(place[0]).getBigUint64(place[1], true);
    return name === 'rflags' ? (value & UNPRIVILEGED_FLAGS) | ALWAYS_SET | this.#interruptFlag : value;
  }

  set(name: string, value: bigint): void {
    if (name === 'rflags') {
      this.#interruptFlag = value & INTERRUPT_FLAG;
      this.restoreFlags(value);
    } else if (isFxsaveRegister(name)) {
      const area = new Uint8Array(this.change('XSAVE').buffer);
      writeFxsave(area, name, value);
      // Or KVM would take them for unused, and reset them.
      area[XSAVE_COMPONENTS] |= X87_AND_SSE;
    } else {
      const place = PLACES.get(name);
      if (place) this.change(place[0]).setBigUint64(place[1], value, true);
      else this.#emulated.set(name, value);
    }
  }

  /** Sets the real flags, and leaves the guest's idea of its interrupt flag alone. */
  restoreFlags(value: bigint): void {
    const flags = (value & UNPRIVILEGED_FLAGS) | ALWAYS_SET | INTERRUPT_FLAG | this.#trapFlag;
    this.change('REGS').setBigUint64(8 * KVM_ORDER.indexOf('rflags'), flags, true);
  }

  setStepping(stepping: boolean): void {
    this.#trapFlag = stepping ? TRAP_FLAG : 0n;
    this.restoreFlags(this.get('rflags'));
  }

  read(group: Group): DataView {
    if (!this.#fetched.has(group)) {
      this.#machine.finishInstruction();
      this.#machine.control(`GET_${group}`, this.#groups[group]);
      this.#fetched.set(group, 'clean');
    }
    return this.#groups[group];
  }

  change(group: Group): DataView {
    const view = this.read(group);
    this.#fetched.set(group, 'changed');
    return view;
  }

  /** Before the CPU runs. */
  writeBack(): void {
    if (this.#fetched.size === 0) return;
    for (const [group, state] of this.#fetched) {
      if (state === 'changed') this.#machine.control(`SET_${group}`, this.#groups[group]);
    }
    this.#fetched.clear();
  }
}
