import { YIELD } from '../../../src/cpu/engine.ts';
import { emulatePrivileged } from '../../../src/cpu/x86_64/privileged.ts';
import { writeWide } from '../../../src/memory/wide.ts';
import type { Builder, Emulation, HostFunction } from '../front-end.ts';
import { i32, i64 } from '../wasm/scalar.ts';
import { mem } from '../wasm/storage.ts';
import { cpuid } from './cpuid.ts';
import { setFlags } from './flags.ts';
import { TRAPPING_FLAGS, TRAPS_BY_FLAG } from './integer/flag-control.ts';
import { narrow, type Semantics, write, writeRegister } from './operands.ts';
import { readFlags } from './registers.ts';
import { GENERAL, layout, RAX, RCX, RDX, SYSTEM_FLAGS } from './state.ts';

const R11 = GENERAL[11];
const INTERRUPT_FLAG = 0x200;

const RANDOM = layout.reserve(8);

/** Returns the address of eight fresh random bytes. */
const drawRandom: HostFunction = ({ state, inputs }) => {
  state.setUint32(RANDOM, inputs.random(), true);
  state.setUint32(RANDOM + 4, inputs.random(), true);
  return RANDOM;
};

const random: Semantics[string] = (b, { operands, size }) => {
  write(b, operands[0], narrow(b.loadRaw(mem.i64, b.callHost(drawRandom)), size));
  setFlags(b, { carry: i32.const(1) });
};

function readTimeStamp(b: Builder): void {
  const counter = b.readCounter();
  writeRegister(b, RAX, 4, i32.wrapI64(counter));
  b.set(RDX, i64.shrU(counter, 32));
}

/** For the sizes 1, 2 and 4. */
function bySize(emulation: (size: number) => Emulation): Readonly<Record<number, Emulation>> {
  return { 1: emulation(1), 2: emulation(2), 4: emulation(4) };
}

const OUTPUTS = bySize((size) => ({ state, bus }) => {
  const value = (state.getUint32(RAX.address, true) << (32 - 8 * size)) >>> (32 - 8 * size);
  return bus.writePort(state.getUint16(RDX.address, true), size, value) ? undefined : YIELD;
});

const INPUTS = bySize((size) => (host, address) => {
  const { state, bus } = host;
  const goesOn = bus.withBoard?.((board) => {
    const value = board.input(state.getUint16(RDX.address, true), size);
    if (size === 1) state.setUint8(RAX.address, value);
    else if (size === 2) state.setUint16(RAX.address, value, true);
    else writeWide(state, RAX.address, value >>> 0);
  });
  if (goesOn === undefined) return systemInstruction(host, address);
  return goesOn ? undefined : YIELD;
});

const disableInterrupts: Emulation = ({ state }) => {
  state.setUint32(SYSTEM_FLAGS, state.getUint32(SYSTEM_FLAGS, true) & ~INTERRUPT_FLAG, true);
  return undefined;
};

/** Interrupts are delivered between runs, so one that waits ends this run. */
const enableInterrupts: Emulation = ({ state, bus }) => {
  state.setUint32(SYSTEM_FLAGS, state.getUint32(SYSTEM_FLAGS, true) | INTERRUPT_FLAG, true);
  let isDue = false;
  const goesOn = bus.withBoard?.((board) => {
    isDue = board.isInterruptDue();
  });
  return isDue || goesOn === false ? YIELD : undefined;
};

const pause: Emulation = ({ bus }) => (bus.withBoard?.((board) => board.pause()) === false ? YIELD : undefined);

const callHypervisor: Emulation = ({ bus }) => {
  const goesOn = bus.withBoard?.((board) => board.callHypervisor());
  if (goesOn === undefined) return { kind: 'trap', trap: { cause: 'illegal' } };
  return goesOn ? undefined : YIELD;
};

const systemCall: Emulation = ({ state, bus }) => {
  state.setUint32(R11.address, readFlags(state), true);
  return bus.systemCall() ? undefined : YIELD;
};

const systemInstruction: Emulation = ({ state, memory, registers, bus }, address) => {
  registers.set('rip', BigInt(address));
  const stop = emulatePrivileged(memory, registers, bus);
  // As `iret` may have set it.
  return state.getUint32(SYSTEM_FLAGS, true) & TRAPPING_FLAGS.kernel ? TRAPS_BY_FLAG : stop;
};

export const COMMON_EMULATIONS: readonly Emulation[] = [
  ...Object.values(OUTPUTS),
  ...Object.values(INPUTS),
  disableInterrupts,
  enableInterrupts,
  pause,
  callHypervisor,
  systemCall,
  systemInstruction,
  cpuid,
];

/** The instructions that user mode may not use. */
function inRingZero(translate: Semantics[string]): Semantics[string] {
  return (b, instruction) => (b.mode === 'kernel' ? translate(b, instruction) : b.trap({ cause: 'protection' }));
}

const emulated = inRingZero((b) => b.emulate(systemInstruction));
const lacking = inRingZero((b) => b.unsupported());

function each(mnemonics: string, translate: Semantics[string]): Semantics {
  return Object.fromEntries(mnemonics.split(' ').map((mnemonic) => [mnemonic, translate]));
}

export const SYSTEM: Semantics = {
  ...each('lgdt lidt sgdt sidt ltr str retf iret movcr rdmsr wrmsr hlt ins', emulated),
  ...each('outs int lldt lmsw invlpg swapgs clts sysret invd wbinvd movdr rdpmc', lacking),
  ...each('invalid ud2', (b) => b.trap({ cause: 'illegal' })),
  overlong: (b) => b.trap({ cause: 'protection' }),
  int3: (b) => b.trap({ cause: 'breakpoint' }),
  movseg: (b) => b.emulate(systemInstruction),
  out: inRingZero((b, { operands: [port, value] }) =>
    b.emulate(port.kind === 'register' ? OUTPUTS[value.size] : systemInstruction),
  ),
  in: inRingZero((b, { operands: [value, port] }) =>
    b.emulate(port.kind === 'register' ? INPUTS[value.size] : systemInstruction),
  ),
  cli: inRingZero((b) => b.emulate(disableInterrupts)),
  sti: inRingZero((b) => b.emulate(enableInterrupts)),
  pause: (b) => (b.mode === 'kernel' ? b.emulate(pause) : undefined),
  vmcall: (b) => (b.mode === 'kernel' ? b.emulate(callHypervisor) : b.trap({ cause: 'illegal' })),
  syscall: (b) => {
    if (b.mode === 'kernel') return b.trap({ cause: 'illegal' });
    b.set(RCX, b.nextAddress());
    b.set(R11, 0);
    return b.emulate(systemCall);
  },
  cpuid: (b) => b.emulate(cpuid),
  rdtsc: readTimeStamp,
  rdtscp: (b) => {
    readTimeStamp(b);
    b.set(RCX, 0);
  },
  rdrand: random,
  rdseed: random,
};
