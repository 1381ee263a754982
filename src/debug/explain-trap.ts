import { FIRST_MAPPED_ADDRESS, MIB } from '../../abi/architecture.ts';
import { hexOfBytes } from '../bytes.ts';
import { PROGRAM_COUNTER, type RegisterSnapshot, STACK_POINTER } from '../cpu/registers.ts';
import type { Trap } from '../cpu/trap.ts';
import type { Image } from '../image/image.ts';
import { type Access, allows, type MemoryLayout } from '../memory/memory.ts';
import { hex } from '../text.ts';
import { armExtension } from './extensions/aarch64.ts';
import { x86Extension } from './extensions/x86_64.ts';
import { SymbolTable } from './symbols.ts';

/** How far from the stack pointer a function reaches: a push or the red zone below, a large frame above. */
const STACK_REACH = { below: 0x400, above: 0x1_0000 };
const LONGEST_INSTRUCTION = 15;
const EXTENSION_OF = { x86_64: x86Extension, aarch64: armExtension };
/** The `brk #1000` of `__builtin_trap`. */
const AARCH64_TRAP = '007d20d4';

function place(address: bigint, image: Image): string {
  const name = new SymbolTable(image).nameOf(Number(address));
  return name ? `${hex(address)} (${name.symbol}+${hex(name.offset)})` : hex(address);
}

function codeAt(address: number, image: Image): Uint8Array {
  const segment = image.segments.find((s) => s.address <= address && address < s.address + s.size);
  return segment?.data.subarray(address - segment.address).subarray(0, LONGEST_INSTRUCTION) ?? new Uint8Array();
}

/** These leave the address out, because it is the program counter, which the caller names. */
function explainJump(address: bigint, image: Image, layout: MemoryLayout): string {
  if (address < FIRST_MAPPED_ADDRESS) return 'call or return through a null pointer';
  if (address >= layout.size) return "jump outside the guest's memory";
  return `jump into ${address >= image.end ? 'the heap or the stack' : 'data'}, which is not executable`;
}

function explainAccess(access: Access, address: bigint, image: Image, layout: MemoryLayout): string {
  if (access === 'execute') return explainJump(address, image, layout);
  if (address < FIRST_MAPPED_ADDRESS) return `null pointer ${access} at ${hex(address)}`;
  // An access of several bytes may start inside and end outside.
  if (access === 'read' || address >= layout.size - 64) {
    return `${access} at ${hex(address)}, beyond the guest's ${layout.size / MIB} MiB of memory`;
  }
  const isText = allows(layout, Number(address), 1, 'execute');
  return `write to ${isText ? 'text' : 'read-only data'} at ${place(address, image)}`;
}

function explainInstruction(cause: 'illegal' | 'breakpoint', code: Uint8Array, image: Image): string {
  const x86 = image.architecture === 'x86_64';
  const deliberate = hexOfBytes(code).startsWith(x86 ? '0f0b' : AARCH64_TRAP);
  const origin = 'as from __builtin_trap or unreachable code';
  if (cause === 'breakpoint') {
    return `breakpoint instruction (${x86 ? 'int3' : 'brk'})${deliberate ? `, ${origin}` : ''}`;
  }
  if (deliberate) return `illegal instruction (ud2), ${origin}`;
  const extension = EXTENSION_OF[image.architecture](code);
  return extension ? `illegal instruction from the ${extension.name} extension` : 'illegal instruction';
}

function explainCause(trap: Trap, image: Image, layout: MemoryLayout, pc: number): string {
  switch (trap.cause) {
    case 'memory':
      return explainAccess(trap.access, trap.address, image, layout);
    case 'illegal':
    case 'breakpoint':
      return explainInstruction(trap.cause, codeAt(pc, image), image);
    case 'divide':
      return 'integer division by zero, or a quotient too large for its register';
    case 'protection':
      return 'general protection fault: a wild pointer, a misaligned SSE operand or a privileged instruction';
    case 'alignment':
      return `misaligned ${trap.access === 'execute' ? 'jump' : `${trap.access} at ${hex(trap.address)}`}`;
  }
}

/** What happened in plain words, as a phrase such as `null pointer read at 0x8`. */
export function explainTrap(trap: Trap, image: Image, layout: MemoryLayout, registers: RegisterSnapshot): string {
  const pc = Number(registers[PROGRAM_COUNTER[image.architecture]]);
  const stackPointer = registers[STACK_POINTER[image.architecture]];
  const sp = Number(stackPointer);
  const cause = explainCause(trap, image, layout, pc);
  if (sp < FIRST_MAPPED_ADDRESS || sp > layout.size) {
    return `${cause}; the stack pointer, ${hex(stackPointer)}, is outside the guest's memory`;
  }
  // Nothing guards the stack. It grows down over the heap and the image's variables, up to the first read-only page.
  if (trap.cause === 'memory' && trap.access === 'write' && trap.address < image.end) {
    const distance = Number(trap.address) - sp;
    if (distance >= -STACK_REACH.below && distance < STACK_REACH.above) {
      return 'stack overflow, through the heap and into the image';
    }
  }
  return sp < image.end ? `${cause}; the stack may have run through the heap, for it is now inside the image` : cause;
}

/** The next step, if the trap was an instruction from an extension that the engine lacks. */
export function adviseOnTrap(trap: Trap, image: Image, registers: RegisterSnapshot): string | undefined {
  if (trap.cause !== 'illegal') return undefined;
  const { architecture } = image;
  const extension = EXTENSION_OF[architecture](codeAt(Number(registers[PROGRAM_COUNTER[architecture]]), image));
  if (extension === undefined) return undefined;
  const host = extension.engine === 'process' ? ` on Linux with an ${architecture} CPU that has it` : '';
  return `build without ${extension.name}, or use --engine=${extension.engine}${host}`;
}
