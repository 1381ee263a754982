import type { Architecture } from '../../../abi/architecture.ts';
import { bytesOfHex, bytesOfLatin1, hexOfBytes } from '../../bytes.ts';
import type { Engine, EngineDebug, Watchpoint } from '../../cpu/engine.ts';
import { REGISTER_NAMES } from '../../cpu/registers.ts';
import { allows } from '../../memory/memory.ts';
import { getInteger, putInteger } from '../little-endian.ts';
import { serveImage } from './image-server.ts';
import { PACKET_SIZE } from './packets.ts';
import { type GdbRegister, gdbRegisters, targetDescription } from './target-description.ts';

const OK = 'OK';
const UNSUPPORTED = '';
const BAD_ADDRESS = 'E0e';
const INVALID = 'E16';
const NO_ROOM = 'E1c';
const READ_ONLY = 'E1e';

const MOST_BREAKPOINTS = 4096;
const MOST_WATCHPOINTS = 16;
const WATCHED_ACCESS: Record<string, Watchpoint['access']> = { 2: 'write', 3: 'read', 4: 'any' };

/** Where an engine's name for a register is not gdb's. */
const ENGINE_NAMES: Record<string, string> = { eflags: 'rflags', cpsr: 'pstate', tpidr: 'tpidr_el0' };

function fromHex(digits: string): number {
  return Number.parseInt(digits, 16);
}

/** Answers the packets that look at or change a stopped guest: its registers, memory and breakpoints. */
export class Inspector {
  readonly #architecture: Architecture;
  readonly #engine: Engine;
  readonly #debug: EngineDebug;
  readonly #imageFile: Uint8Array | undefined;
  readonly #registers: readonly GdbRegister[];
  /** By type and address, since gdb may ask for a software and a hardware breakpoint in one place. */
  readonly #breakpoints = new Map<string, number>();
  readonly #watchpoints = new Map<string, Watchpoint>();

  readonly #commands: readonly [RegExp, (...fields: string[]) => string][] = [
    [/^g$/, () => this.#registers.map((register) => this.#readRegister(register)).join('')],
    [/^G([\da-f]+)$/, (digits) => this.#writeRegisters(this.#registers, digits)],
    [/^p([\da-f]+)$/, (index) => this.#numbered(index).map((one) => this.#readRegister(one))[0] ?? INVALID],
    [/^P([\da-f]+)=([\da-f]+)$/, (index, digits) => this.#writeRegisters(this.#numbered(index), digits)],
    [/^m([\da-f]+),([\da-f]+)$/, (address, length) => this.#readMemory(fromHex(address), fromHex(length))],
    [/^M([\da-f]+),([\da-f]+):([\da-f]*)$/, (at, length, data) => this.#writeMemory(at, length, bytesOfHex(data))],
    [/^X([\da-f]+),([\da-f]+):(.*)$/s, (at, length, data) => this.#writeMemory(at, length, bytesOfLatin1(data))],
    [/^([Zz])([01]),([\da-f]+),[\da-f]+$/, (verb, type, at) => this.#changeBreakpoint(verb === 'Z', type, fromHex(at))],
    [
      /^([Zz])([234]),([\da-f]+),([\da-f]+)$/,
      (verb, type, at, length) =>
        this.#changeWatchpoint(verb === 'Z', {
          address: fromHex(at),
          length: fromHex(length),
          access: WATCHED_ACCESS[type],
        }),
    ],
    [
      /^qXfer:features:read:target\.xml:([\da-f]+),([\da-f]+)$/,
      (at, size) => this.#describe(fromHex(at), fromHex(size)),
    ],
    [/^(?:[gGpPmMX]|[Zz][0-4]|qXfer:features:read:)/, () => INVALID],
  ];

  constructor(architecture: Architecture, engine: Engine, debug: EngineDebug, imageFile?: Uint8Array) {
    this.#imageFile = imageFile;
    this.#architecture = architecture;
    this.#engine = engine;
    this.#debug = debug;
    this.#registers = gdbRegisters(architecture);
  }

  get watching(): boolean {
    return this.#watchpoints.size > 0;
  }

  get reverses(): boolean {
    return this.#debug.reverse !== undefined;
  }

  /** What `qSupported` offers beyond the usual. */
  get extras(): string {
    return `${this.reverses ? ';ReverseStep+;ReverseContinue+' : ''}${this.#imageFile ? ';qXfer:exec-file:read+' : ''}`;
  }

  answer(packet: string): string {
    if (this.reverses && /^[GPMX]/.test(packet)) return READ_ONLY;
    for (const [pattern, command] of this.#commands) {
      const match = pattern.exec(packet);
      if (match) return command(...match.slice(1));
    }
    return (this.#imageFile && serveImage(this.#imageFile, packet)) ?? UNSUPPORTED;
  }

  removeAllPoints(): void {
    this.#breakpoints.clear();
    this.#watchpoints.clear();
    this.#debug.setBreakpoints(new Set());
    this.#debug.setWatchpoints?.([]);
  }

  #numbered(index: string): GdbRegister[] {
    return this.#registers.slice(fromHex(index), fromHex(index) + 1);
  }

  /** Undefined for x87's record of its last instruction, which gdb insists on and no engine keeps. */
  #engineName({ name }: GdbRegister): string | undefined {
    const engineName = ENGINE_NAMES[name] ?? name;
    return REGISTER_NAMES[this.#architecture].includes(engineName) ? engineName : undefined;
  }

  #readRegister(register: GdbRegister): string {
    const name = this.#engineName(register);
    const bytes = new Uint8Array(register.bits / 8);
    if (name) putInteger(bytes, 0, bytes.length, this.#engine.registers.get(name));
    return hexOfBytes(bytes);
  }

  #writeRegisters(registers: readonly GdbRegister[], digits: string): string {
    if (digits.length * 4 !== registers.reduce((sum, { bits }) => sum + bits, 0)) return INVALID;
    let at = 0;
    for (const register of registers) {
      const value = digits.slice(at, at + register.bits / 4);
      at += value.length;
      const name = this.#engineName(register);
      if (!name || value === this.#readRegister(register)) continue;
      try {
        this.#engine.registers.set(name, getInteger(bytesOfHex(value)));
      } catch {
        // A real CPU refuses some values, such as a selector that is in no table.
        return INVALID;
      }
    }
    return OK;
  }

  #readMemory(address: number, length: number): string {
    const { memory } = this.#engine;
    if (!allows(memory.layout, address, 1, 'read')) return BAD_ADDRESS;
    const available = Math.min(length, PACKET_SIZE / 2, memory.layout.size - address);
    return hexOfBytes(memory.span(address, available, 'read'));
  }

  /** Text stays as it is even for a debugger, since the engines rely on that. */
  #writeMemory(address: string, length: string, data: Uint8Array): string {
    const { memory } = this.#engine;
    if (data.length !== fromHex(length)) return INVALID;
    if (data.length > 0 && !allows(memory.layout, fromHex(address), data.length, 'write')) return BAD_ADDRESS;
    memory.span(fromHex(address), data.length, 'write').set(data);
    return OK;
  }

  #changeBreakpoint(insert: boolean, type: string, address: number): string {
    if (!allows(this.#engine.memory.layout, address, 1, 'read')) return BAD_ADDRESS;
    if (insert && this.#breakpoints.size === MOST_BREAKPOINTS) return NO_ROOM;
    const key = `${type},${address}`;
    if (insert) this.#breakpoints.set(key, address);
    else this.#breakpoints.delete(key);
    this.#debug.setBreakpoints(new Set(this.#breakpoints.values()));
    return OK;
  }

  #changeWatchpoint(insert: boolean, watchpoint: Watchpoint): string {
    if (!this.#debug.setWatchpoints) return UNSUPPORTED;
    const { address, length, access } = watchpoint;
    if (length === 0 || !allows(this.#engine.memory.layout, address, length, 'read')) return BAD_ADDRESS;
    if (insert && this.#watchpoints.size === MOST_WATCHPOINTS) return NO_ROOM;
    const key = `${access},${address},${length}`;
    if (insert) this.#watchpoints.set(key, watchpoint);
    else this.#watchpoints.delete(key);
    this.#debug.setWatchpoints([...this.#watchpoints.values()]);
    return OK;
  }

  #describe(offset: number, length: number): string {
    const description = targetDescription(this.#architecture);
    const end = offset + Math.min(length, PACKET_SIZE - 1);
    return `${end < description.length ? 'm' : 'l'}${description.slice(offset, end)}`;
  }
}
