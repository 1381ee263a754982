/* Exceptions, hints, barriers and cache maintenance. */
import { HYPERCALL_WINDOW } from '../../../../abi/hvt.ts';
import { enterArmVector } from '../../../../src/cpu/aarch64/deliver-trap.ts';
import type { Builder, DataAccess, Emulation } from '../../front-end.ts';
import { i32, i64 } from '../../wasm/scalar.ts';
import { mem } from '../../wasm/storage.ts';
import { Encoding, type Translate } from '../encoding.ts';
import { setFlags, unpackFlags } from '../integer/flags.ts';
import { read } from '../integer/operands.ts';
import { clearMonitor } from '../memory/atomics.ts';
import { DAIF_BITS, MODE_EL1H, SYSTEM_STATE } from '../state.ts';
import { zeroVector } from '../vector/lanes.ts';

/** What `dc zva` clears, and the line size that CTR_EL0 reports. */
const BLOCK_BYTES = 64;
const SVC_EXCEPTION_CLASS = 0x15;

/** Of SPSR. */
const [MODE_BITS, ILLEGAL_STATE] = [0x1f, 1 << 20];

const nothing: Translate = () => {};

const illegal = (builder: Builder): void => builder.trap({ cause: 'illegal' });

function privileged(translate: Translate): Translate {
  return (builder, i) => (builder.mode === 'kernel' ? translate(builder, i) : illegal(builder));
}

/** For what a real EL1 has, and Solo5 has no use for. */
export const unsupported: Translate = privileged((builder) => builder.unsupported());

const callTender: Emulation = ({ bus }) => (bus.systemCall() ? undefined : { kind: 'yield' });

const callGuestKernel: Emulation = ({ registers, memory }, address) => {
  const immediate = (memory.view.getUint32(address, true) >> 5) & 0xffff;
  if (enterArmVector(SVC_EXCEPTION_CLASS, immediate, registers, memory)) return undefined;
  return { kind: 'trap', trap: { cause: 'illegal' } };
};

const halt: Emulation = () => ({ kind: 'halt' });

export const COMMON_EMULATIONS: readonly Emulation[] = [callTender, callGuestKernel, halt];

const returnFromException: Translate = (builder) => {
  const saved = builder.loadRaw(mem.i32, 0, SYSTEM_STATE.spsr_el1);
  builder.when(i32.ne(i32.and(saved, MODE_BITS | ILLEGAL_STATE), MODE_EL1H), () => builder.unsupported());
  builder.storeRaw(mem.i32, 0, i32.and(saved, DAIF_BITS), SYSTEM_STATE.daif);
  clearMonitor(builder);
  setFlags(builder, unpackFlags(saved));
  builder.goTo(builder.loadRaw(mem.i64, 0, SYSTEM_STATE.elr_el1));
};

const changeInterruptMask: Translate = (builder, i) => {
  const old = builder.loadRaw(mem.i32, 0, SYSTEM_STATE.daif);
  const bits = i.field(11, 8) << 6;
  builder.storeRaw(mem.i32, 0, i.bit(5) ? i32.and(old, ~bits) : i32.or(old, bits), SYSTEM_STATE.daif);
};

const zeroBlock: Translate = (builder, i) => {
  const block = i64.and(read(builder, i.rd, true), -BLOCK_BYTES);
  builder.probe(block, BLOCK_BYTES, 'write');
  const zero = zeroVector();
  for (let offset = 0; offset < BLOCK_BYTES; offset += 16) builder.store(mem.v128, i64.add(block, offset), zero);
};

/** There are no caches to maintain, and code never changes. The address must be mapped, as a kernel's devices are. */
function maintaining(access: DataAccess): Translate {
  return (builder, i) => {
    const address = read(builder, i.rd, true);
    const { start, end } = HYPERCALL_WINDOW;
    const isMemory = builder.mode === 'kernel' ? i64.geU(i64.sub(address, start), end - start) : i32.const(1);
    builder.when(isMemory, () => builder.probe(address, 1, access));
  };
}

const WFI = 3;

export const SYSTEM: readonly Encoding[] = [
  new Encoding('11010100 000 iiiiiiiiiiiiiiii 000 01', () => [
    ['', 'svc', (builder) => builder.emulate(builder.mode === 'user' ? callTender : callGuestKernel)],
  ]),
  new Encoding(
    '11010100 001 iiiiiiiiiiiiiiii 000 00',
    () => [['', 'brk', (builder) => builder.trap({ cause: 'breakpoint' })]],
    { flow: 'stop' },
  ),
  new Encoding('1101011 0100 11111 000000 11111 00000', () => [['', 'eret', privileged(returnFromException)]], {
    flow: 'jump',
  }),
  new Encoding('1101010100 000 *** **** **** *** 11111', () => [
    ['011 0010 hhhh hhh', 'hint', nothing, (i) => i.field(11, 5) !== WFI],
    // Linux steps over a process's wfi.
    ['011 0010 0000 011', 'wfi', (builder) => builder.mode === 'kernel' && builder.emulate(halt)],
    ['011 0011 iiii 010', 'clrex', clearMonitor],
    ['011 0011 iiii 10+', 'dsb dmb', nothing],
    ['011 0011 iiii 110', 'isb', nothing],
    ['011 0011 0000 111', 'sb', nothing],
    ['011 0100 iiii 11c', 'msr', privileged(changeInterruptMask)],
    // SPSel: the guest stays on the stack pointer of EL1.
    ['000 0100 0001 101', 'msr', privileged(nothing)],
    ['000 0100 0000 101', 'msr', unsupported],
  ]),
  new Encoding('1101010100 001 *** **** **** *** ttttt', () => [
    ['011 0111 0100 001', 'dc', zeroBlock],
    ['011 0111 101c 001', 'dc', maintaining('read')],
    ['011 0111 110c 001', 'dc', maintaining('read')],
    ['011 0111 1110 001', 'dc', maintaining('read')],
    ['011 0111 0101 001', 'ic', maintaining('read')],
    ['000 0111 0110 001', 'dc', privileged(maintaining('write'))],
    ['000 0111 cc10 010', 'dc', privileged(nothing), (i) => i.field(11, 10) !== 0],
    ['000 0111 0c01 000', 'ic', privileged(nothing)],
    ['000 1000 0c11 ooo', 'tlbi', privileged(nothing), (i) => i.bit(5) || !i.bit(7)],
  ]),
];
