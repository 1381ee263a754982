import { allows, type GuestMemory } from '../../memory/memory.ts';
import { type Registers, X86_GENERAL_REGISTERS } from '../registers.ts';
import type { Trap } from '../trap.ts';

/** Abandons an instruction that has changed nothing yet. */
export class RaisedTrap {
  readonly trap: Trap;

  constructor(trap: Trap) {
    this.trap = trap;
  }
}

const LONGEST_INSTRUCTION = 15;
const LEGACY_PREFIXES = [0x26, 0x2e, 0x36, 0x3e, 0x64, 0x65, 0x66, 0x67, 0xf2, 0xf3];

/** The instruction at rip, decoded only as far as system instructions need, and its checked access to memory. */
export class SystemInstruction {
  readonly memory: GuestMemory;
  readonly registers: Registers;
  readonly address: number;
  /** Two-byte opcodes are 0x0fXX. */
  readonly opcode: number;
  /** Where to go on. It follows the bytes read so far. */
  next: bigint;
  readonly #prefixes: number[] = [];
  #rex = 0;

  constructor(memory: GuestMemory, registers: Registers) {
    this.memory = memory;
    this.registers = registers;
    this.next = registers.get('rip');
    this.address = Number(this.next);
    let byte = this.fetch();
    for (; LEGACY_PREFIXES.includes(byte) || (byte & 0xf0) === 0x40; byte = this.fetch()) {
      this.#rex = (byte & 0xf0) === 0x40 ? byte : 0;
      this.#prefixes.push(byte);
    }
    this.opcode = byte === 0x0f ? 0x0f00 | this.fetch() : byte;
  }

  get operandSize(): number {
    return this.#rex & 8 ? 8 : this.#prefixes.includes(0x66) ? 2 : 4;
  }

  fetch(): number {
    const at = Number(this.next++);
    if (at - this.address >= LONGEST_INSTRUCTION) throw new RaisedTrap({ cause: 'protection' });
    if (allows(this.memory.layout, at, 1, 'execute')) return this.memory.bytes[at];
    throw new RaisedTrap({ cause: 'memory', access: 'execute', address: this.next - 1n });
  }

  /** Reads the ModRM byte and what follows it. `place` is a register's name or an address. */
  fetchOperands(): { field: number; place: string | bigint } {
    const modRm = this.fetch();
    const field = ((modRm >> 3) & 7) | (this.#rex & 4 ? 8 : 0);
    return { field, place: modRm >= 0xc0 ? this.#general(modRm & 7, 1) : this.#fetchAddress(modRm >> 6, modRm & 7) };
  }

  read(place: string | bigint, size: number): bigint {
    if (typeof place === 'string') return BigInt.asUintN(8 * size, this.registers.get(place));
    return this.#span(place, size, 'read').reduceRight((value, byte) => (value << 8n) | BigInt(byte), 0n);
  }

  write(place: string | bigint, size: number, value: bigint): void {
    if (typeof place === 'string') {
      const kept = size < 4 ? this.registers.get(place) & (-1n << BigInt(8 * size)) : 0n;
      this.registers.set(place, kept | BigInt.asUintN(8 * size, value));
      return;
    }
    const bytes = this.#span(place, size, 'write');
    for (let index = 0; index < size; index++) bytes[index] = Number((value >> BigInt(8 * index)) & 0xffn);
  }

  #span(address: bigint, size: number, access: 'read' | 'write'): Uint8Array {
    if (allows(this.memory.layout, Number(address), size, access))
      return this.memory.span(Number(address), size, access);
    throw new RaisedTrap({ cause: 'memory', access, address });
  }

  #general(number: number, rexBit: number): string {
    return X86_GENERAL_REGISTERS[number | (this.#rex & rexBit ? 8 : 0)];
  }

  #fetchAddress(mod: number, rm: number): bigint {
    const { registers } = this;
    let sum = 0n;
    let base = rm;
    if (rm === 4) {
      const sib = this.fetch();
      const index = this.#general((sib >> 3) & 7, 2);
      if (index !== 'rsp') sum = registers.get(index) << BigInt(sib >> 6);
      base = sib & 7;
    }
    const hasBase = mod !== 0 || base !== 5;
    if (mod === 1) sum += BigInt.asIntN(8, BigInt(this.fetch()));
    else if (mod === 2 || !hasBase) sum += BigInt([0, 8, 16, 24].reduce((all, at) => all | (this.fetch() << at), 0));
    if (hasBase) sum += registers.get(this.#general(base, 1));
    else if (rm === 5) sum += this.next;
    sum = BigInt.asUintN(this.#prefixes.includes(0x67) ? 32 : 64, sum);
    const segment = this.#prefixes.findLast((prefix) => prefix === 0x64 || prefix === 0x65);
    if (segment !== undefined) sum += registers.get(segment === 0x64 ? 'fs_base' : 'gs_base');
    return BigInt.asUintN(64, sum);
  }
}
