// Ring 0: tables that send each exception to a `hlt` of its own, and the system registers that put the guest in ring 3.
import { PAGE_SIZE } from '../../../abi/architecture.ts';
import type { EngineConfig } from '../../../src/cpu/engine.ts';
import { installSupervisor, SUPERVISOR_BASE } from '../cpu.ts';
import type { VirtualMachine } from '../virtual-machine.ts';

export const Vector = { DIVIDE: 0, DEBUG: 1, BREAKPOINT: 3, ILLEGAL: 6, PAGE_FAULT: 14, X87: 16, SIMD: 19 } as const;
const VECTOR_COUNT = 32;
/** The program counter is within a stub both before and after its `hlt`. */
const STUB_SIZE = 2;
const HLT = 0xf4;

/** Offsets from SUPERVISOR_BASE. The stubs have the first page. */
const GDT = PAGE_SIZE;
const IDT = GDT + 0x100;
const STACK_TOP = 2 * PAGE_SIZE;
const TSS = STACK_TOP;
const SIZE = 5 * PAGE_SIZE;

const TSS_HEADER_SIZE = 104;
/** A clear bit for each port lets `out` leave the guest directly, as it would from ring 0. */
const TSS_LIMIT = TSS_HEADER_SIZE + 0x2000;

/** Offsets in `struct kvm_sregs`. */
export const SREGS = {
  ...{ cs: 0, ds: 24, es: 48, fs: 72, gs: 96, ss: 120, tr: 144, ldt: 168, gdt: 192, idt: 208 },
  ...{ cr0: 224, cr2: 232, cr3: 240, cr4: 248, efer: 264 },
} as const;

/** Protected mode, paging, write protection and native x87 errors. */
const CR0 = 0x8001_0033n;
/** 64-bit page tables, and SSE with its exceptions. Without OSXSAVE there is no AVX. */
const CR4 = 0x620n;
/** Long mode and the no-execute bit. `syscall` stays illegal. */
const EFER = 0xd00n;

interface Segment {
  readonly selector: number;
  /** The access byte and the flags, as they lie in a descriptor. */
  readonly attributes: number;
}

/** The guest's own selectors, 0x08 to 0x18, are absent or privileged here, so loading one traps. */
const SUPERVISOR_CODE: Segment = { selector: 0x10, attributes: 0xa09b };
const GUEST_DATA: Segment = { selector: 0x2b, attributes: 0xc0f3 };
const GUEST_CODE: Segment = { selector: 0x33, attributes: 0xa0fb };
const TASK: Segment = { selector: 0x40, attributes: 0x008b };
const UNUSABLE: Segment = { selector: 0, attributes: 0 };
const GDT_LIMIT = 0x37;

/** Fills in a `struct kvm_segment`. */
function setSegment(
  sregs: DataView,
  at: number,
  { selector, attributes }: Segment,
  base = 0,
  limit = 0xffff_ffff,
): void {
  const bits = (shift: number, mask = 1): number => (attributes >> shift) & mask;
  sregs.setBigUint64(at, BigInt(base), true);
  sregs.setUint32(at + 8, limit, true);
  sregs.setUint16(at + 12, selector, true);
  // type, present, dpl, db, s, l, g, avl, unusable
  const fields = [bits(0, 15), bits(7), bits(5, 3), bits(14), bits(4), bits(13), bits(15), 0, 1 - bits(7)];
  new Uint8Array(sregs.buffer).set(fields, at + 14);
}

function buildContents(): Uint8Array {
  const bytes = new Uint8Array(SIZE).fill(HLT, 0, VECTOR_COUNT * STUB_SIZE);
  const view = new DataView(bytes.buffer);
  for (const { selector, attributes } of [SUPERVISOR_CODE, GUEST_DATA, GUEST_CODE]) {
    view.setBigUint64(GDT + (selector & ~7), 0x000f_0000_0000_ffffn | (BigInt(attributes) << 40n), true);
  }
  for (let vector = 0; vector < VECTOR_COUNT; vector++) {
    const gate = IDT + 16 * vector;
    view.setBigUint64(gate + 4, BigInt(SUPERVISOR_BASE), true);
    view.setUint16(gate, vector * STUB_SIZE, true);
    view.setUint16(gate + 2, SUPERVISOR_CODE.selector, true);
    // An interrupt gate. Only `int3` may ask for its own.
    view.setUint8(gate + 5, vector === Vector.BREAKPOINT ? 0xee : 0x8e);
  }
  view.setBigUint64(TSS + 4, BigInt(SUPERVISOR_BASE + STACK_TOP), true);
  view.setUint16(TSS + TSS_HEADER_SIZE - 2, TSS_HEADER_SIZE, true);
  bytes[TSS + TSS_LIMIT] = 0xff;
  return bytes;
}

/** What the CPU pushed. `errorCode` means something only for vectors that have one. */
export type ExceptionFrame = Readonly<Record<'errorCode' | 'rip' | 'rflags' | 'rsp', bigint>>;

export class Supervisor {
  readonly #memory: DataView;

  /** Also fills in `sregs` for the guest's first instruction. */
  constructor(machine: VirtualMachine, config: EngineConfig, sregs: DataView) {
    const { memory, pageTables } = installSupervisor(machine, config, buildContents(), [
      { start: SUPERVISOR_BASE, end: SUPERVISOR_BASE + GDT, writable: false, executable: true },
      { start: SUPERVISOR_BASE + GDT, end: SUPERVISOR_BASE + SIZE, writable: true, executable: false },
    ]);
    this.#memory = memory;
    this.leave(sregs);
    for (const at of [SREGS.ds, SREGS.es, SREGS.fs, SREGS.gs]) setSegment(sregs, at, GUEST_DATA);
    setSegment(sregs, SREGS.tr, TASK, SUPERVISOR_BASE + TSS, TSS_LIMIT);
    setSegment(sregs, SREGS.ldt, UNUSABLE, 0, 0);
    sregs.setBigUint64(SREGS.gdt, BigInt(SUPERVISOR_BASE + GDT), true);
    sregs.setUint16(SREGS.gdt + 8, GDT_LIMIT, true);
    sregs.setBigUint64(SREGS.idt, BigInt(SUPERVISOR_BASE + IDT), true);
    sregs.setUint16(SREGS.idt + 8, 16 * VECTOR_COUNT - 1, true);
    sregs.setBigUint64(SREGS.cr0, CR0, true);
    sregs.setBigUint64(SREGS.cr3, pageTables, true);
    sregs.setBigUint64(SREGS.cr4, CR4, true);
    sregs.setBigUint64(SREGS.efer, EFER, true);
  }

  /** The exception that the CPU has taken, if it is in ring 0. */
  vector(sregs: DataView, rip: bigint): number | undefined {
    if (sregs.getUint16(SREGS.cs + 12, true) !== SUPERVISOR_CODE.selector) return undefined;
    return Math.floor((Number(rip) - SUPERVISOR_BASE) / STUB_SIZE);
  }

  frame(): ExceptionFrame {
    const pushed = (depth: number): bigint => this.#memory.getBigUint64(STACK_TOP - 8 * depth, true);
    return { rsp: pushed(2), rflags: pushed(3), rip: pushed(5), errorCode: pushed(6) };
  }

  leave(sregs: DataView): void {
    setSegment(sregs, SREGS.cs, GUEST_CODE);
    setSegment(sregs, SREGS.ss, GUEST_DATA);
  }
}
