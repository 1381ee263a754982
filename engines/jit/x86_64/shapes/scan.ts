// Takes an instruction apart in WebAssembly, up to its immediate, which only its handler knows the size of.
import type { Shapes } from '../../shapes.ts';
import type { Code, Variable } from '../../wasm/code.ts';
import { i32, i64 } from '../../wasm/scalar.ts';
import { loadNode, mem, type Storage } from '../../wasm/storage.ts';
import { type Operand, select, type Value } from '../../wasm/value.ts';
import { FS_BASE, GENERAL, GS_BASE, ZERO } from '../state.ts';
import { KEY, PREFIX, PREFIX_TABLE, TRAIT, TRAIT_TABLE } from './opcode-traits.ts';

const LONGEST_INSTRUCTION = 15;
const VEX_PREFIX = 0xc4;

/** The narrow note has the register numbers, and whether the memory operand is relative to rip. */
export const NUMBERS = { regShift: 0, rmShift: 4, vexShift: 8, relativeShift: 12 };

/** The bytes of the wide note. The parts of an address are registers, each known by an eighth of its own address. */
const NOTE = { displacement: 0, base: 4, index: 5, segment: 6, scaleAndLength: 7 };
/** Stands for a part that an address does not have. */
const NO_PART = ZERO / 8;

class Scan {
  readonly #code: Code;
  readonly #at: Variable;
  readonly #prefixes: Variable;
  readonly #displacement: Variable;
  /** The upper four bytes of the note, without the length. */
  readonly #parts: Variable;
  readonly #numbers: Variable;

  constructor(code: Code, address: Value) {
    this.#code = code;
    this.#at = code.variable(address);
    this.#prefixes = code.variable(i32.const(0));
    this.#displacement = code.variable(i32.const(0));
    this.#parts = code.variable(i32.const(NO_PART * 0x01_0101));
    this.#numbers = code.variable(i32.const(0));
  }

  run(address: Value, giveUp: () => void): ReturnType<Shapes<unknown>['scan']> {
    const code = this.#code;
    const prefixes = this.#prefixes.cell;
    const at = this.#at.cell;
    const opcode = this.#readOpcode(address, giveUp);
    const traits = code.loadRaw(mem.i32, i32.shl(opcode, 2), TRAIT_TABLE);
    const modRm = code.variable(i32.or(i32.and(opcode, 7), 0xc0));
    code.when(i32.and(traits, TRAIT.hasModRm), () => code.assign(modRm, this.#take(mem.u8)));
    const segment = i32.and(prefixes, PREFIX.fs | PREFIX.gs);
    const highBytes = select(i32.and(prefixes, PREFIX.rex), i32.const(0), i32.shrU(traits, TRAIT.highBytesShift));
    const kept = code.variable(i32.and(i32.and(i32.or(traits, highBytes), modRm.cell), TRAIT.selectors));
    const key = code.variable(i32.or(i32.and(prefixes, PREFIX.inKey), opcode));
    code.when(
      i32.ltU(modRm.cell, 0xc0),
      () => {
        this.#readAddress(modRm.cell);
        code.assign(kept, i32.and(kept.cell, 0x38));
      },
      () => {
        code.when(segment, giveUp);
        const numberBits = select(i32.and(traits, TRAIT.namesRegister), i32.const(7), 0);
        code.assign(key, i32.or(i32.and(key.cell, i32.xor(numberBits, -1)), KEY.registerForm));
      },
    );
    const length = i32.add(i32.sub(at, address), i32.shrU(traits, TRAIT.longestImmediateShift));
    const refused = i32.and(i32.and(i32.shrU(traits, TRAIT.refusedShift), prefixes), 0xff);
    const isUnknown = i32.eqz(i32.and(traits, TRAIT.isKnown));
    code.when(i32.or(i32.or(refused, isUnknown), i32.gtU(length, LONGEST_INSTRUCTION)), giveUp);
    code.when(i32.and(traits, TRAIT.immediateInKey), () =>
      code.assign(key, i32.or(key.cell, i32.shl(code.loadRaw(mem.u8, at), KEY.immediateShift))),
    );
    const reg = this.#number(i32.shrU(modRm.cell, 3), PREFIX.rexR);
    const rm = i32.shl(this.#number(modRm.cell, PREFIX.rexB), NUMBERS.rmShift);
    const upper = i32.or(this.#parts.cell, i32.shl(i32.sub(at, address), 26));
    const wide = i64.or(i64.extendI32U(this.#displacement.cell), i64.shl(i64.extendI32U(upper), 32));
    return {
      key: i64.extendI32U(i32.or(key.cell, i32.shl(kept.cell, KEY.modRmShift))),
      notes: [wide, i32.or(i32.or(reg, rm), this.#numbers.cell)],
    };
  }

  #take(storage: Storage): Value {
    const value = this.#code.loadRaw(storage, this.#at.cell);
    this.#code.assign(this.#at, i32.add(this.#at.cell, storage.size));
    return value;
  }

  #setPart(place: number, value: Operand): void {
    const shift = 8 * (place - NOTE.base);
    this.#code.assign(this.#parts, i32.or(i32.and(this.#parts.cell, ~(0xff << shift)), i32.shl(value, shift)));
  }

  /** The low three bits of `field`, and a fourth from REX. */
  #number(field: Value, rexBit: number): Value {
    return i32.or(i32.and(field, 7), i32.mul(i32.and(this.#prefixes.cell, rexBit), 8 / rexBit));
  }

  #readOpcode(address: Value, giveUp: () => void): Value {
    const code = this.#code;
    const opcode = code.variable(i32.const(0));
    code.repeat(() => {
      code.assign(opcode, this.#take(mem.u8));
      const sets = code.loadRaw(mem.i32, i32.shl(opcode.cell, 3), PREFIX_TABLE);
      const keeps = code.loadRaw(mem.i32, i32.shl(opcode.cell, 3), PREFIX_TABLE + 4);
      code.assign(this.#prefixes, i32.or(i32.and(this.#prefixes.cell, keeps), sets));
      return i32.and(i32.ne(sets, 0), i32.ltU(i32.sub(this.#at.cell, address), LONGEST_INSTRUCTION));
    });
    code.when(i32.eq(opcode.cell, 0x0f), () => {
      const second = this.#take(mem.u8);
      code.assign(opcode, i32.or(second, 0x100));
      code.when(i32.eq(i32.and(second, 0xfd), 0x38), () =>
        code.assign(opcode, i32.add(i32.shl(i32.and(second, 2), 7), i32.or(this.#take(mem.u8), 0x200))),
      );
    });
    code.when(i32.eq(opcode.cell, VEX_PREFIX), () => code.assign(opcode, this.#readVex(giveUp)));
    return opcode.cell;
  }

  /** Only the last two maps have instructions on general registers. */
  #readVex(giveUp: () => void): Value {
    const code = this.#code;
    const [first, second] = [this.#take(mem.u8), this.#take(mem.u8)];
    const isOther = i32.or(i32.xor(i32.and(first, 0x1e), 2), i32.and(second, 4));
    code.when(i32.or(isOther, i32.and(this.#prefixes.cell, PREFIX.rex | PREFIX.inKey)), giveUp);
    const rex = i32.or(i32.xor(i32.shrU(first, 5), 7 | PREFIX.rex), i32.mul(i32.shrU(second, 7), KEY.rexW));
    const implied = i32.mul(i32.shrU(i32.shl(1, i32.and(second, 3)), 1), KEY.size);
    code.assign(this.#prefixes, i32.or(this.#prefixes.cell, i32.or(rex, implied)));
    code.assign(this.#numbers, i32.shl(i32.xor(i32.and(i32.shrU(second, 3), 15), 15), NUMBERS.vexShift));
    return i32.or(i32.shl(i32.and(first, 1), 8), i32.or(this.#take(mem.u8), KEY.vex));
  }

  #readAddress(modRm: Value): void {
    const code = this.#code;
    const prefixes = this.#prefixes.cell;
    const base = code.variable(i32.and(modRm, 7));
    code.when(i32.eq(base.cell, 4), () => {
      const sib = this.#take(mem.u8);
      const index = code.variable(this.#number(i32.shrU(sib, 3), PREFIX.rexX)).cell;
      code.assign(base, i32.and(sib, 7));
      code.assign(this.#prefixes, i32.or(prefixes, PREFIX.sib));
      code.when(i32.ne(index, 4), () => this.#setPart(NOTE.index, i32.add(index, GENERAL[0].address / 8)));
      this.#setPart(NOTE.scaleAndLength, i32.shrU(sib, 6));
    });
    code.when(
      i32.eq(i32.or(i32.and(modRm, 0xc0), base.cell), 5),
      () => {
        code.assign(this.#displacement, this.#take(mem.i32));
        code.when(i32.eq(i32.and(modRm, 7), 5), () =>
          code.assign(this.#numbers, i32.or(this.#numbers.cell, 1 << NUMBERS.relativeShift)),
        );
      },
      () => {
        this.#setPart(NOTE.base, i32.add(this.#number(base.cell, PREFIX.rexB), GENERAL[0].address / 8));
        code.when(i32.and(modRm, 0x40), () => code.assign(this.#displacement, this.#take(mem.s8)));
        code.when(i32.and(modRm, 0x80), () => code.assign(this.#displacement, this.#take(mem.i32)));
      },
    );
    code.when(i32.and(prefixes, PREFIX.fs), () => this.#setPart(NOTE.segment, FS_BASE.address / 8));
    code.when(i32.and(prefixes, PREFIX.gs), () => this.#setPart(NOTE.segment, GS_BASE.address / 8));
  }
}

export const scan: Shapes<unknown>['scan'] = (code, address, giveUp) => new Scan(code, address).run(address, giveUp);

/** What the notes say: the register numbers, the address of the immediate, and the memory operand's address. */
export function readNotes(address: Value, notes: Value): { numbers: Value; at: Value; sum: Value } {
  const part = (place: number): Value => loadNode(mem.i64, i32.shl(loadNode(mem.u8, notes, place), 3), 0);
  const both = loadNode(mem.u8, notes, NOTE.scaleAndLength);
  const fixed = i64.add(loadNode(mem.s32To64, notes, NOTE.displacement), part(NOTE.segment));
  const sum = i64.add(i64.add(fixed, part(NOTE.base)), i64.shl(part(NOTE.index), i64.extendI32U(i32.and(both, 3))));
  return { numbers: loadNode(mem.u16, notes, 8), at: i32.add(address, i32.shrU(both, 2)), sum };
}
