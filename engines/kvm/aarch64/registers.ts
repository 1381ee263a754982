import type { Registers } from '../../../src/cpu/registers.ts';
import { kvmCalls } from '../bindings.ts';
import type { VirtualMachine } from '../virtual-machine.ts';

/** KVM's name for the field of `struct kvm_regs` at an offset. */
function core(offset: number, size = 8): bigint {
  return 0x6000_0000_0010_0000n | (BigInt(Math.log2(size)) << 52n) | BigInt(offset / 4);
}

/** Bits 5 to 20 of `mrs` and `msr` for a system register. */
export function systemEncoding(op1: number, crn: number, crm: number, op2: number): number {
  return 0xc000 | (op1 << 11) | (crn << 7) | (crm << 3) | op2;
}

/** KVM's name for a system register. */
export function systemId(encoding: number): bigint {
  return 0x6030_0000_0013_0000n | BigInt(encoding);
}

const system = (...fields: Parameters<typeof systemEncoding>): bigint => systemId(systemEncoding(...fields));

/** The real registers that the supervisor uses. */
export const Real = {
  pc: core(256),
  pstate: core(264),
  sp: core(272),
  elr: core(280),
  spsr: core(288),
  sctlr: system(0, 1, 0, 0),
  cpacr: system(0, 1, 0, 2),
  ttbr0: system(0, 2, 0, 0),
  tcr: system(0, 2, 0, 2),
  esr: system(0, 5, 2, 0),
  far: system(0, 6, 0, 0),
  mair: system(0, 10, 2, 0),
  vbar: system(0, 12, 0, 0),
  cntkctl: system(0, 14, 1, 0),
} as const;

const GENERAL = Array.from({ length: 31 }, (_, index) => [`x${index}`, core(8 * index)] as const);
const IDS = new Map<string, bigint>([
  ...GENERAL,
  ...Array.from({ length: 32 }, (_, index) => [`v${index}`, core(336 + 16 * index, 16)] as const),
  ['sp', core(248)],
  ['pc', Real.pc],
  ['pstate', Real.pstate],
  ['fpsr', core(848, 4)],
  ['fpcr', core(852, 4)],
  ['tpidr_el0', system(3, 13, 0, 2)],
]);

const FLAGS_AND_MASKS = 0xf000_03c0n;
export const MODE_BITS = 0x1fn;
export const EL1H = 5n;

/** The guest's registers, each fetched from KVM when asked for. What EL0 cannot hold is kept here. */
export class ArmRegisters implements Registers {
  readonly #machine: VirtualMachine;
  readonly #emulated = new Map<string, bigint>();
  /** `struct kvm_one_reg`, followed by the 128 bits that it points at. */
  readonly #transfer = new BigUint64Array(new ArrayBuffer(32));

  constructor(machine: VirtualMachine) {
    this.#machine = machine;
    this.#transfer[1] = kvmCalls().addressOf(this.#transfer) + 16n;
  }

  get(name: string): bigint {
    const id = IDS.get(name);
    if (id === undefined) return this.#emulated.get(name) ?? 0n;
    const value = this.getReal(id);
    return name === 'pstate' ? (value & FLAGS_AND_MASKS) | EL1H : value;
  }

  set(name: string, value: bigint): void {
    const id = IDS.get(name);
    if (id === undefined) this.#emulated.set(name, value);
    else this.setReal(id, name === 'pstate' ? value & FLAGS_AND_MASKS : value);
  }

  getReal(id: bigint): bigint {
    this.#machine.finishInstruction();
    return this.#fetch(id);
  }

  setReal(id: bigint, value: bigint): void {
    this.#machine.finishInstruction();
    this.#transfer[0] = id;
    this.#transfer.set([value, value >> 64n], 2);
    this.#machine.control('SET_ONE_REG', this.#transfer);
  }

  /** KVM cannot be told to abandon the load that left the guest, so its effects are taken back. */
  undoLoad(): void {
    const before = [Real.pc, ...GENERAL.map(([, id]) => id)].map((id) => [id, this.#fetch(id)]);
    for (const [id, value] of before) this.setReal(id, value);
  }

  #fetch(id: bigint): bigint {
    this.#transfer[0] = id;
    this.#transfer.fill(0n, 2);
    this.#machine.control('GET_ONE_REG', this.#transfer);
    return this.#transfer[2] | (this.#transfer[3] << 64n);
  }
}
