// The system instructions that a unikernel uses, for engines that do not run the guest in a real ring 0.

import type { GuestMemory } from '../../memory/memory.ts';
import type { Board } from '../board.ts';
import type { Bus, EngineConfig, Stop } from '../engine.ts';
import type { Registers } from '../registers.ts';
import { unsupportedInstruction } from '../unsupported.ts';
import { RaisedTrap, SystemInstruction } from './system-instruction.ts';

/** The system registers that are not zero when a guest starts. */
export const ENTRY_REGISTERS: Readonly<Record<EngineConfig['mode'], Readonly<Record<string, bigint>>>> = {
  kernel: { rflags: 0x2n, cs: 0x8n, ss: 0x10n, ds: 0x10n, es: 0x10n, fs: 0x10n, gs: 0x10n },
  user: { rflags: 0x202n, cs: 0x33n, ss: 0x2bn },
};

const INTERRUPT_FLAG = 0x200n;
const RESUME_FLAG = 0x1_0000n;
const SEGMENTS = ['es', 'cs', 'ss', 'ds', 'fs', 'gs'];
const MODEL_REGISTERS = new Map([
  [0xc000_0100n, 'fs_base'],
  [0xc000_0101n, 'gs_base'],
]);
/** Bits of a segment descriptor. */
const PRESENT = 1n << 47n;
const NOT_SYSTEM = 1n << 44n;
const CODE = 1n << 43n;

/** A handler's answer: a reason to stop after the instruction, or that the instruction is beyond this module. */
type Ending = 'yield' | 'halt' | 'unsupported' | undefined;
type Handler = (instruction: SystemInstruction, bus: Bus) => Ending;

function ensure(condition: boolean): void {
  if (!condition) throw new RaisedTrap({ cause: 'protection' });
}

function descriptorOf(instruction: SystemInstruction, selector: bigint, size: number): bigint {
  const { registers } = instruction;
  const offset = selector & ~7n;
  ensure(offset !== 0n && !(selector & 4n) && offset + BigInt(size - 1) <= registers.get('gdt_limit'));
  const descriptor = instruction.read(registers.get('gdt_base') + offset, size);
  ensure((descriptor & PRESENT) !== 0n);
  return descriptor;
}

/** Returns the segment's base. */
function checkSelector(instruction: SystemInstruction, segment: string, selector: bigint): bigint {
  if (selector < 4n && segment !== 'cs') return 0n;
  // The boot GDT lies where the guest cannot read it.
  if (instruction.registers.get('gdt_base') === 0n) {
    ensure(selector === ENTRY_REGISTERS.kernel[segment]);
    return 0n;
  }
  const descriptor = descriptorOf(instruction, selector, 8);
  ensure((descriptor & NOT_SYSTEM) !== 0n && (segment !== 'cs' || (descriptor & CODE) !== 0n));
  return ((descriptor >> 16n) & 0xff_ffffn) | ((descriptor >> 56n) << 24n);
}

function loadSegment(instruction: SystemInstruction): Ending {
  const { field, place } = instruction.fetchOperands();
  const segment = SEGMENTS[field & 7];
  if (segment === undefined || segment === 'cs') throw new RaisedTrap({ cause: 'illegal' });
  const selector = instruction.read(place, 2);
  const base = checkSelector(instruction, segment, selector);
  instruction.registers.set(segment, selector);
  // Long mode ignores the others' bases.
  if (segment === 'fs' || segment === 'gs') instruction.registers.set(`${segment}_base`, base);
  return undefined;
}

function storeSelector(instruction: SystemInstruction, place: string | bigint, name: string): Ending {
  instruction.write(place, typeof place === 'string' ? instruction.operandSize : 2, instruction.registers.get(name));
  return undefined;
}

function storeSegment(instruction: SystemInstruction): Ending {
  const { field, place } = instruction.fetchOperands();
  if ((field & 7) >= SEGMENTS.length) throw new RaisedTrap({ cause: 'illegal' });
  return storeSelector(instruction, place, SEGMENTS[field & 7]);
}

function stackWords(instruction: SystemInstruction, count: number): bigint[] {
  const { operandSize: size, registers } = instruction;
  return Array.from({ length: count }, (_, at) => instruction.read(registers.get('rsp') + BigInt(at * size), size));
}

function farReturn(instruction: SystemInstruction): Ending {
  const { registers, opcode, operandSize } = instruction;
  const released = opcode === 0xca ? instruction.fetch() | (instruction.fetch() << 8) : 0;
  const [rip, cs] = stackWords(instruction, 2);
  checkSelector(instruction, 'cs', cs & 0xffffn);
  if (cs & 3n) return 'unsupported';
  registers.set('cs', cs & 0xffffn);
  registers.set('rsp', registers.get('rsp') + BigInt(2 * operandSize + released));
  instruction.next = rip;
  return undefined;
}

function interruptReturn(instruction: SystemInstruction): Ending {
  const { registers } = instruction;
  const [rip, cs, rflags, rsp, ss] = stackWords(instruction, 5);
  checkSelector(instruction, 'cs', cs & 0xffffn);
  checkSelector(instruction, 'ss', ss & 0xffffn);
  if (cs & 3n) return 'unsupported';
  registers.set('cs', cs & 0xffffn);
  registers.set('ss', ss & 0xffffn);
  registers.set('rflags', rflags & ~RESUME_FLAG);
  registers.set('rsp', rsp);
  instruction.next = rip;
  return undefined;
}

/** `str` and `ltr`. */
function taskRegister(instruction: SystemInstruction): Ending {
  const { field, place } = instruction.fetchOperands();
  if ((field & 7) === 1) return storeSelector(instruction, place, 'tr');
  if ((field & 7) !== 3) return 'unsupported';
  const selector = instruction.read(place, 2);
  const descriptor = descriptorOf(instruction, selector, 16);
  ensure((descriptor & NOT_SYSTEM) === 0n);
  instruction.registers.set('tr', selector);
  instruction.registers.set(
    'tss_base',
    ((descriptor >> 16n) & 0xff_ffffn) | (BigInt.asUintN(40, descriptor >> 56n) << 24n),
  );
  return undefined;
}

/** `sgdt`, `sidt`, `lgdt` and `lidt`. */
function descriptorTable(instruction: SystemInstruction): Ending {
  const { registers } = instruction;
  const { field, place } = instruction.fetchOperands();
  if (field & 4 || typeof place === 'string') return 'unsupported';
  const table = field & 1 ? 'idt' : 'gdt';
  if (field & 2) {
    const pointer = instruction.read(place, 10);
    registers.set(`${table}_limit`, pointer & 0xffffn);
    registers.set(`${table}_base`, pointer >> 16n);
  } else {
    instruction.write(place, 10, (registers.get(`${table}_base`) << 16n) | registers.get(`${table}_limit`));
  }
  return undefined;
}

function onBoard(bus: Bus, use: (board: Board) => void): Ending {
  const goesOn = bus.withBoard?.(use);
  return goesOn ? undefined : goesOn === undefined ? 'unsupported' : 'yield';
}

function controlRegister(instruction: SystemInstruction, bus: Bus): Ending {
  const { registers, opcode } = instruction;
  const { field, place } = instruction.fetchOperands();
  if (typeof place !== 'string') return 'unsupported';
  if (field !== 2) {
    return onBoard(bus, ({ control }) =>
      opcode === 0x0f20 ? registers.set(place, control.read(field)) : control.write(field, registers.get(place)),
    );
  }
  const [to, from] = opcode === 0x0f20 ? [place, 'cr2'] : ['cr2', place];
  registers.set(to, registers.get(from));
  return undefined;
}

function modelRegister(instruction: SystemInstruction, bus: Bus): Ending {
  const { registers } = instruction;
  const index = instruction.read('rcx', 4);
  const name = MODEL_REGISTERS.get(index);
  if (instruction.opcode === 0x0f32) {
    const answer = (value: bigint): void => {
      instruction.write('rax', 4, value);
      instruction.write('rdx', 4, value >> 32n);
    };
    if (name === undefined) return onBoard(bus, (board) => answer(board.readModelRegister(Number(index))));
    answer(registers.get(name));
  } else {
    const value = (instruction.read('rdx', 4) << 32n) | instruction.read('rax', 4);
    if (name === undefined) return onBoard(bus, (board) => board.writeModelRegister(Number(index), value));
    ensure(BigInt.asIntN(48, value) === BigInt.asIntN(64, value));
    registers.set(name, value);
  }
  return undefined;
}

function portOperands(instruction: SystemInstruction): { port: number; size: number } {
  const { opcode } = instruction;
  const port = opcode & 8 ? Number(instruction.read('rdx', 2)) : instruction.fetch();
  return { port, size: opcode & 1 ? Math.min(instruction.operandSize, 4) : 1 };
}

function output(instruction: SystemInstruction, bus: Bus): Ending {
  const { port, size } = portOperands(instruction);
  return bus.writePort(port, size, Number(instruction.read('rax', size))) ? undefined : 'yield';
}

function input(instruction: SystemInstruction, bus: Bus): Ending {
  const { port, size } = portOperands(instruction);
  return onBoard(bus, (board) => instruction.write('rax', size, BigInt(board.input(port, size))));
}

function interruptFlag({ registers, opcode }: SystemInstruction): Ending {
  registers.set('rflags', (registers.get('rflags') & ~INTERRUPT_FLAG) | (opcode & 1 ? INTERRUPT_FLAG : 0n));
  return undefined;
}

const HANDLERS: readonly (readonly [Handler, ...number[]])[] = [
  [output, 0xe6, 0xe7, 0xee, 0xef],
  [input, 0xe4, 0xe5, 0xec, 0xed],
  [interruptFlag, 0xfa, 0xfb],
  [modelRegister, 0x0f30, 0x0f32],
  [storeSegment, 0x8c],
  [loadSegment, 0x8e],
  [farReturn, 0xca, 0xcb],
  [interruptReturn, 0xcf],
  [taskRegister, 0x0f00],
  [descriptorTable, 0x0f01],
  [controlRegister, 0x0f20, 0x0f22],
  [() => 'halt', 0xf4],
  // ins, outs, int, clts, sysret, invd, wbinvd, the debug registers and rdpmc
  [() => 'unsupported', 0x6c, 0x6d, 0x6e, 0x6f, 0xcd, 0x0f06, 0x0f07, 0x0f08, 0x0f09, 0x0f21, 0x0f23, 0x0f33],
];

const PORT_INPUTS = [0x6c, 0x6d, 0xe4, 0xe5, 0xec, 0xed];

function execute(instruction: SystemInstruction, bus: Bus): Stop | undefined {
  const { opcode, memory, address } = instruction;
  if (PORT_INPUTS.includes(opcode) && bus.withBoard?.(() => {}) === undefined)
    return { kind: 'failure', reason: 'the guest read an I/O port, and none can be read' };
  const handler = HANDLERS.find((entry) => entry.includes(opcode))?.[0];
  if (handler === undefined) return { kind: 'trap', trap: { cause: 'protection' } };
  const ending = handler(instruction, bus);
  if (ending === 'unsupported') return unsupportedInstruction(memory.bytes.subarray(address, Number(instruction.next)));
  instruction.registers.set('rip', instruction.next);
  return ending && { kind: ending };
}

/**
 * Carries out the system instruction at rip, in kernel mode, and moves rip on. Any other instruction is a protection
 * trap. After a trap or a failure nothing has changed.
 */
export function emulatePrivileged(memory: GuestMemory, registers: Registers, bus: Bus): Stop | undefined {
  try {
    return execute(new SystemInstruction(memory, registers), bus);
  } catch (error) {
    if (error instanceof RaisedTrap) return { kind: 'trap', trap: error.trap };
    throw error;
  }
}
