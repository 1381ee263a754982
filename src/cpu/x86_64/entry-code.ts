// The few dozen 32-bit instructions between a boot loader and long mode. Engines run 64-bit code only.

import { hexOfBytes } from '../../bytes.ts';
import { GuestFault } from '../../errors.ts';
import type { GuestMemory } from '../../memory/memory.ts';
import type { Board } from '../board.ts';
import type { Engine } from '../engine.ts';
import { type Registers, X86_GENERAL_REGISTERS } from '../registers.ts';

const MOST_INSTRUCTIONS = 100_000;
const SEGMENTS = ['es', undefined, 'ss', 'ds', 'fs', 'gs'];
const [EAX, ECX, EDX, ESP] = [0, 1, 2, 4];
/** Bits of a code descriptor's high half. */
const DESCRIPTOR = { presentCode: 0x9800, long: 0x20_0000, wide: 0x40_0000 };

/** By the three bits that name them in an opcode. Only the zero flag is kept, so those that need the carry are absent. */
const OPERATIONS: readonly (((left: number, right: number) => number) | undefined)[] = [
  (left, right) => left + right,
  (left, right) => left | right,
  undefined,
  undefined,
  (left, right) => left & right,
  (left, right) => left - right,
  (left, right) => left ^ right,
  (left, right) => left - right,
];
const COMPARE = 7;

type Place = { readonly register: number } | { readonly address: number };

class EntryCode {
  readonly #memory: GuestMemory;
  readonly #registers: Registers;
  readonly #board: Board;
  #start = 0;
  #next: number;
  #isZero = false;
  #hasArrived = false;

  constructor({ memory, registers }: Engine, board: Board, entry: number) {
    this.#memory = memory;
    this.#registers = registers;
    this.#board = board;
    this.#next = entry;
  }

  run(): void {
    for (let count = 0; count < MOST_INSTRUCTIONS; count++) {
      this.#start = this.#next;
      this.#registers.set('rip', BigInt(this.#start));
      if (this.#hasArrived) return;
      const opcode = this.#fetch(1);
      if (!this.#move(opcode) && !this.#compute(opcode) && !this.#jump(opcode) && !this.#system(opcode))
        throw this.#unsupported();
    }
    throw new GuestFault(`the guest is still in 32-bit mode after ${MOST_INSTRUCTIONS} instructions`);
  }

  #unsupported(): GuestFault {
    const start = hexOfBytes(this.#memory.bytes.subarray(this.#start, this.#next), ' ');
    return new GuestFault(`unsupported 32-bit instruction that starts with ${start}`);
  }

  #number(address: number, size: number, access: 'read' | 'execute'): number {
    return this.#memory.span(address, size, access).reduceRight((value, byte) => value * 256 + byte, 0);
  }

  #fetch(size: number): number {
    this.#next += size;
    return this.#number(this.#next - size, size, 'execute');
  }

  #fetchSignedByte(): number {
    return (this.#fetch(1) << 24) >> 24;
  }

  #fetchOperands(): { field: number; place: Place } {
    const modRm = this.#fetch(1);
    const [mod, field, register] = [modRm >> 6, (modRm >> 3) & 7, modRm & 7];
    if (mod === 3) return { field, place: { register } };
    if (register === ESP) throw this.#unsupported();
    const isAbsolute = mod === 0 && register === 5;
    const offset = mod === 1 ? this.#fetchSignedByte() : mod === 2 || isAbsolute ? this.#fetch(4) : 0;
    return { field, place: { address: (offset + (isAbsolute ? 0 : this.#get({ register }))) >>> 0 } };
  }

  #get(place: Place): number {
    if ('address' in place) return this.#number(place.address, 4, 'read');
    return Number(this.#registers.get(X86_GENERAL_REGISTERS[place.register]));
  }

  #set(place: Place, value: number): void {
    if ('address' in place) this.#memory.writeI32(place.address, value);
    else this.#registers.set(X86_GENERAL_REGISTERS[place.register], BigInt(value >>> 0));
  }

  /** Returns the stack pointer from before. */
  #moveStack(distance: number): number {
    const top = this.#get({ register: ESP });
    this.#set({ register: ESP }, top + distance);
    return top;
  }

  #push(value: number, size = 4): void {
    const bytes = this.#memory.span(this.#moveStack(-size) - size, size, 'write');
    for (let index = 0; index < size; index++) bytes[index] = value >> (8 * index);
  }

  #pop(): number {
    return this.#get({ address: this.#moveStack(4) });
  }

  #move(opcode: number): boolean {
    const named = { register: opcode & 7 };
    if (opcode >> 3 === 0xb8 >> 3) this.#set(named, this.#fetch(4));
    else if (opcode >> 3 === 0x50 >> 3) this.#push(this.#get(named));
    else if (opcode >> 3 === 0x58 >> 3) this.#set(named, this.#pop());
    else if (opcode === 0x68) this.#push(this.#fetch(4));
    else if (opcode === 0x6a) this.#push(this.#fetchSignedByte());
    else if (opcode === 0x66 && this.#fetch(1) === 0x6a) this.#push(this.#fetchSignedByte(), 2);
    else if (opcode === 0x89 || opcode === 0x8b || opcode === 0xc7) {
      const { field: register, place } = this.#fetchOperands();
      if (opcode === 0x8b) this.#set({ register }, this.#get(place));
      else this.#set(place, opcode === 0x89 ? this.#get({ register }) : this.#fetch(4));
    } else return false;
    return true;
  }

  #compute(opcode: number): boolean {
    if (opcode === 0x81 || opcode === 0x83) {
      const { field, place } = this.#fetchOperands();
      return this.#operate(field, place, opcode === 0x81 ? this.#fetch(4) : this.#fetchSignedByte());
    }
    if ((opcode & 0xc7) === 5) return this.#operate(opcode >> 3, { register: EAX }, this.#fetch(4));
    if ((opcode & 0xc7) !== 1) return false;
    const { field: register, place } = this.#fetchOperands();
    return this.#operate(opcode >> 3, place, this.#get({ register }));
  }

  #operate(operation: number, place: Place, operand: number): boolean {
    const result = OPERATIONS[operation]?.(this.#get(place), operand);
    if (result === undefined) throw this.#unsupported();
    this.#isZero = result >>> 0 === 0;
    if (operation !== COMPARE) this.#set(place, result);
    return true;
  }

  #jump(opcode: number): boolean {
    if (opcode === 0xeb || opcode === 0xe9) this.#branch(true, opcode === 0xe9);
    else if (opcode === 0x74 || opcode === 0x75) this.#branch(this.#isZero === (opcode === 0x74), false);
    else if (opcode === 0xcb) this.#jumpFar(this.#pop(), this.#pop() & 0xffff);
    else if (opcode === 0xea) this.#jumpFar(this.#fetch(4), this.#fetch(2));
    else return false;
    return true;
  }

  #branch(isTaken: boolean, isNear: boolean): void {
    const distance = isNear ? this.#fetch(4) : this.#fetchSignedByte();
    if (isTaken) this.#next = (this.#next + distance) >>> 0;
  }

  #jumpFar(address: number, selector: number): void {
    const registers = this.#registers;
    const isListed = selector > 0 && selector % 8 === 0 && selector + 7 <= registers.get('gdt_limit');
    const high = isListed ? this.#get({ address: Number(registers.get('gdt_base')) + selector + 4 }) : 0;
    this.#hasArrived = (high & DESCRIPTOR.long) !== 0 && this.#board.control.isInLongMode;
    if ((high & DESCRIPTOR.presentCode) !== DESCRIPTOR.presentCode || !(this.#hasArrived || high & DESCRIPTOR.wide))
      throw new GuestFault(`the guest jumped to segment ${selector}, which holds neither 32-bit nor 64-bit code`);
    registers.set('cs', BigInt(selector));
    this.#next = address;
  }

  #system(opcode: number): boolean {
    // `nop`, and `cli` and `cld`, whose flags are clear already.
    if (opcode === 0x90 || opcode === 0xfa || opcode === 0xfc) return true;
    if (opcode === 0xf4) throw new GuestFault('the guest halted in its 32-bit entry code');
    if (opcode === 0x0f) return this.#extended(this.#fetch(1));
    if (opcode !== 0x8e) return false;
    const { field, place } = this.#fetchOperands();
    const segment = SEGMENTS[field];
    if (segment !== undefined) this.#registers.set(segment, BigInt(this.#get(place) & 0xffff));
    return segment !== undefined;
  }

  #extended(opcode: number): boolean {
    const board = this.#board;
    if (opcode === 0x84 || opcode === 0x85) this.#branch(this.#isZero === (opcode === 0x84), true);
    else if (opcode === 0x30) {
      const [low, high] = [EAX, EDX].map((register) => BigInt(this.#get({ register })));
      board.writeModelRegister(this.#get({ register: ECX }), (high << 32n) | low);
    } else if (opcode === 0x32) {
      const value = board.readModelRegister(this.#get({ register: ECX }));
      this.#set({ register: EAX }, Number(value & 0xffff_ffffn));
      this.#set({ register: EDX }, Number(value >> 32n));
    } else if (opcode === 0x01 || opcode === 0x20 || opcode === 0x22) {
      const { field, place } = this.#fetchOperands();
      if ('address' in place) return opcode === 0x01 && field === 2 && this.#loadDescriptorTable(place.address);
      if (opcode === 0x20) this.#set(place, Number(board.control.read(field)));
      else if (opcode === 0x22) board.control.write(field, BigInt(this.#get(place)));
      else return false;
    } else return false;
    return true;
  }

  #loadDescriptorTable(address: number): boolean {
    this.#registers.set('gdt_limit', BigInt(this.#number(address, 2, 'read')));
    this.#registers.set('gdt_base', BigInt(this.#number(address + 2, 4, 'read')));
    return true;
  }
}

/** Runs flat 32-bit code from `entry` on, and leaves the registers at the first 64-bit instruction. */
export function runEntryCode(engine: Engine, board: Board, entry: number): void {
  new EntryCode(engine, board, entry).run();
}
