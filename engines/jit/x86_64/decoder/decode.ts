import { type Form, formsOf, SELECT, type Sizing, VEX } from './forms.ts';
import {
  type ImmediateOperand,
  type Instruction,
  type MemoryOperand,
  NO_REGISTER,
  type Operand,
  type RegisterOperand,
} from './instruction.ts';
import type { OperandCode, RegisterFile } from './operand-codes.ts';

const LONGEST_INSTRUCTION = 15;
const REX_B = 1;
const REX_X = 2;
const REX_R = 4;
const REX_W = 8;
/** The two-byte VEX prefix, c5, reaches only AVX. */
const VEX_PREFIX = 0xc4;

const SPECIAL_SIZES = { xmm: 16, mmx: 8, st: 10, segment: 2, control: 8, debug: 8 } as const;
/** Bit N is set if register N exists. */
const EXISTING = { xmm: 0xffff, mmx: 0xff, st: 0xff, segment: 0x3f, control: 0x11d, debug: 0xff } as const;

/** By the opcode's last byte, plus 256 times the number of its map. */
const formCache: (readonly Form[] | undefined)[] = new Array(1536).fill(undefined);
const ESCAPES = [0, 0x0f00, 0x0f3800, 0x0f3a00, VEX + 0x0f3800, VEX + 0x0f3a00];

/** By index, plus 16 times the size. Operands never change, so they are shared. */
const generalRegisters: (RegisterOperand | undefined)[] = new Array(144).fill(undefined);

type Mutable<T> = { -readonly [K in keyof T]: T[K] };

/** The state of decoding one instruction. */
class Decoding {
  readonly #bytes: Uint8Array;
  readonly #address: number;
  readonly #end: number;
  #at: number;
  #rex = 0;
  #sizePrefix = false;
  #addressSize = 8;
  #lock = false;
  #repeat: Instruction['repeat'] = undefined;
  #segment: Instruction['segment'] = undefined;
  #opcode = 0;
  #modRm = 0;
  /** The register that a VEX prefix names, until an operand takes it. Any but 0 must be taken. */
  #vexRegister = 0;
  #namesMissingRegister = false;
  #relativeToRip: Mutable<MemoryOperand> | undefined = undefined;

  constructor(bytes: Uint8Array, address: number, end: number) {
    this.#bytes = bytes;
    this.#address = address;
    this.#end = end;
    this.#at = address;
  }

  run(): Instruction {
    const form = this.#selectForm(this.#readOpcode());
    if (form === undefined) return this.#finish('invalid', [], 4);
    const mandatory66 = (form.match & SELECT.prefixMask) === SELECT.prefix66;
    const size = this.#operandSize(form.sizing, this.#sizePrefix && !mandatory66);
    const operands: Operand[] = [];
    for (let i = 0; i < form.operands.length; i++) operands.push(this.#readOperand(form.operands[i], size));
    if (this.#relativeToRip !== undefined) this.#relativeToRip.displacement += this.#at;
    const badLock = this.#lock && !(form.lockable && operands[0].kind === 'memory');
    const isInvalid = badLock || this.#namesMissingRegister || this.#vexRegister !== 0;
    return this.#finish(isInvalid ? 'invalid' : form.mnemonic, operands, size);
  }

  #finish(name: string, operands: Operand[], size: number): Instruction {
    let mnemonic = name;
    const limit = this.#address + LONGEST_INSTRUCTION;
    if (this.#at > this.#end || this.#at > limit) {
      mnemonic = this.#end < limit ? 'truncated' : 'overlong';
      this.#at = Math.min(this.#end, limit);
    }
    const address = this.#address;
    const next = this.#at;
    const lock = this.#lock;
    const repeat = this.#repeat;
    const segment = this.#segment;
    const addressSize = this.#addressSize;
    return {
      mnemonic,
      address,
      next,
      operands,
      size,
      condition: this.#opcode & 15,
      lock,
      repeat,
      segment,
      addressSize,
    };
  }

  /** Bytes beyond the end read as zero, and `finish` notices. */
  #byte(): number {
    const at = this.#at++;
    return at < this.#end ? this.#bytes[at] : 0;
  }

  #signed(size: number): number {
    const low = this.#byte();
    if (size === 1) return (low << 24) >> 24;
    const word = low | (this.#byte() << 8);
    return size === 2 ? (word << 16) >> 16 : word | (this.#byte() << 16) | (this.#byte() << 24);
  }

  /** Returns the first byte that is not a prefix. */
  #readPrefixes(): number {
    while (this.#at - this.#address <= LONGEST_INSTRUCTION) {
      const byte = this.#byte();
      if ((byte & 0xf0) === 0x40) {
        this.#rex = byte;
        continue;
      }
      if (byte === 0x66) this.#sizePrefix = true;
      else if (byte === 0xf2) this.#repeat = 'repne';
      else if (byte === 0xf3) this.#repeat = 'rep';
      else if (byte === 0x64) this.#segment = 'fs';
      else if (byte === 0x65) this.#segment = 'gs';
      else if (byte === 0x67) this.#addressSize = 4;
      else if (byte === 0xf0) this.#lock = true;
      // 26, 2e, 36 and 3e name segments that long mode ignores.
      else if ((byte & 0xe7) !== 0x26) return byte;
      // REX counts only as the last prefix.
      this.#rex = 0;
    }
    return 0;
  }

  #readOpcode(): readonly Form[] {
    let map = 0;
    let opcode = this.#readPrefixes();
    if (opcode === 0x0f) {
      opcode = this.#byte();
      map = opcode === 0x38 ? 2 : opcode === 0x3a ? 3 : 1;
      if (map > 1) opcode = this.#byte();
    } else if (opcode === VEX_PREFIX) {
      map = this.#readVex();
      if (map === 0) return [];
      opcode = this.#byte();
    }
    this.#opcode = opcode;
    const slot = (map << 8) | opcode;
    formCache[slot] ??= formsOf(ESCAPES[map] | opcode);
    return formCache[slot];
  }

  /** Takes the prefix for those that it replaces, and gives the number of its map, or 0 if we have none such. */
  #readVex(): number {
    if (this.#rex !== 0 || this.#sizePrefix || this.#repeat !== undefined) return 0;
    const [first, second] = [this.#byte(), this.#byte()];
    const [map, isLong, prefix] = [first & 31, second & 4, second & 3];
    this.#rex = 0x40 | ((~first >> 5) & 7) | (second & 0x80 ? REX_W : 0);
    this.#vexRegister = (~second >> 3) & 15;
    this.#sizePrefix = prefix === 1;
    if (prefix > 1) this.#repeat = prefix === 2 ? 'rep' : 'repne';
    return !isLong && (map === 2 || map === 3) ? map + 2 : 0;
  }

  #selectForm(forms: readonly Form[]): Form | undefined {
    if (forms.length === 0) return undefined;
    let bits = (this.#rex & REX_B ? SELECT.rexB : 0) | (this.#rex & REX_W ? SELECT.rexW : 0);
    if (this.#repeat !== undefined) bits |= this.#repeat === 'rep' ? SELECT.prefixF3 : SELECT.prefixF2;
    else if (this.#sizePrefix) bits |= SELECT.prefix66;
    if (forms[0].hasModRm) {
      this.#modRm = this.#byte();
      bits |= this.#modRm | (this.#modRm >= 0xc0 ? SELECT.registerForm : 0);
    }
    for (let i = 0; i < forms.length; i++) if ((bits & forms[i].mask) === forms[i].match) return forms[i];
    return undefined;
  }

  #operandSize(sizing: Sizing, narrow: boolean): number {
    if (sizing === 'byte') return 1;
    if (sizing === 'branch') return 8;
    if (this.#rex & REX_W) return sizing === 'max32' ? 4 : 8;
    if (narrow) return 2;
    return sizing === 'stack' ? 8 : 4;
  }

  #readOperand(code: OperandCode, operandSize: number): Operand {
    const size = code.sizes[31 - Math.clz32(operandSize)];
    const modRm = this.#modRm;
    const rex = this.#rex;
    switch (code.place) {
      case 'reg':
        return this.#register(code.file, ((modRm >> 3) & 7) | (rex & REX_R ? 8 : 0), size);
      case 'rmOrMemory':
      case 'memory':
      case 'rm':
      case 'rmAlways':
        if (modRm < 0xc0 && code.place !== 'rmAlways') return this.#readMemory(size);
        return this.#register(code.file, (modRm & 7) | (rex & REX_B ? 8 : 0), size);
      case 'opcode':
        return this.#register(code.file, (this.#opcode & 7) | (rex & REX_B ? 8 : 0), size);
      case 'vex': {
        const number = this.#vexRegister;
        this.#vexRegister = 0;
        return this.#register(code.file, number, size);
      }
      case 'fixed':
        return this.#register(code.file, code.index, size);
      case 'immediate':
        return this.#readImmediate(size, code.unsigned, operandSize);
      case 'relative':
        return { kind: 'target', size: 8, address: this.#signed(size) + this.#at };
      case 'absolute': {
        const low = this.#signed(4) >>> 0;
        return this.#memory(
          size,
          NO_REGISTER,
          NO_REGISTER,
          0,
          this.#addressSize === 8 ? this.#signed(4) * 2 ** 32 + low : low,
        );
      }
    }
  }

  #register(file: RegisterFile, number: number, size: number): Operand {
    if (file !== 'register') {
      const index = file === 'mmx' || file === 'st' || file === 'segment' ? number & 7 : number;
      if (!((EXISTING[file] >> index) & 1)) this.#namesMissingRegister = true;
      return { kind: file, size: SPECIAL_SIZES[file], index };
    }
    if (size === 1 && number >= 4 && this.#rex === 0) return { kind: file, size, index: number - 4, highByte: true };
    const slot = size * 16 + number;
    generalRegisters[slot] ??= { kind: file, size, index: number, highByte: false };
    return generalRegisters[slot];
  }

  #readImmediate(width: number, unsigned: boolean, operandSize: number): ImmediateOperand {
    // The shifts by one have an immediate that takes no bytes.
    if (width === 0) return { kind: 'immediate', size: 1, value: 1, high: 0 };
    const value = this.#signed(width);
    if (unsigned) return { kind: 'immediate', size: width, value: value & ((1 << (8 * width)) - 1), high: 0 };
    return { kind: 'immediate', size: operandSize, value, high: width === 8 ? this.#signed(4) : value >> 31 };
  }

  #readMemory(size: number): MemoryOperand {
    const mod = this.#modRm >> 6;
    let base = this.#modRm & 7;
    let index = NO_REGISTER;
    let shift = 0;
    const hasSib = base === 4;
    if (hasSib) {
      const sib = this.#byte();
      const number = ((sib >> 3) & 7) | (this.#rex & REX_X ? 8 : 0);
      if (number !== 4) {
        index = number;
        shift = sib >> 6;
      }
      base = sib & 7;
    }
    if (mod === 0 && base === 5) {
      const operand = this.#memory(size, NO_REGISTER, index, shift, this.#signed(4));
      if (!hasSib) this.#relativeToRip = operand;
      return operand;
    }
    const displacement = mod === 0 ? 0 : this.#signed(mod === 1 ? 1 : 4);
    return this.#memory(size, base | (this.#rex & REX_B ? 8 : 0), index, shift, displacement);
  }

  #memory(size: number, base: number, index: number, shift: number, displacement: number): MemoryOperand {
    const segment = this.#segment;
    const addressSize = this.#addressSize;
    return { kind: 'memory', size, base, index, shift, displacement, segment, addressSize };
  }
}

/** Decodes the instruction at `address`, reading nothing at or beyond `end`. Any bytes give an answer. */
export function decode(bytes: Uint8Array, address: number, end: number): Instruction {
  return new Decoding(bytes, address, end).run();
}
