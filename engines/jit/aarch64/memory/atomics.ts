/* Exclusive, ordered and atomic accesses. A guest has one CPU, so only their alignment and the monitor set them apart. */
import type { Builder, DataAccess } from '../../front-end.ts';
import { i32, i64 } from '../../wasm/scalar.ts';
import { mem, type Storage } from '../../wasm/storage.ts';
import { select, type Value } from '../../wasm/value.ts';
import { Encoding, type Row, type Translate } from '../encoding.ts';
import type { Instruction } from '../instruction.ts';
import { extend, read, readBase, write } from '../integer/operands.ts';
import { MONITOR } from '../state.ts';

const STORAGE = [mem.u8To64, mem.u16To64, mem.u32To64, mem.i64];

const sizeOf = (i: Instruction): number => i.field(31, 30);

/** The memory that an instruction names: one item or two, aligned as a whole. */
class Place {
  readonly address: Value;
  readonly #builder: Builder;
  readonly #storage: Storage;
  readonly #items: readonly Value[];

  constructor(builder: Builder, i: Instruction, access: DataAccess, size = sizeOf(i), count = 1) {
    this.#builder = builder;
    this.#storage = STORAGE[size];
    this.address = readBase(builder, i, access);
    this.#items = Array.from({ length: count }, (_, index) => i64.add(this.address, index << size));
    if (size > 0) builder.requireAlignment(this.address, count << size, access);
    builder.probe(this.address, count << size, access);
  }

  load(): Value[] {
    return this.#items.map((address) => this.#builder.load(this.#storage, address));
  }

  store(values: readonly Value[]): void {
    for (const [index, address] of this.#items.entries()) this.#builder.store(this.#storage, address, values[index]);
  }
}

export function clearMonitor(builder: Builder): void {
  builder.storeRaw(mem.i64, 0, 0, MONITOR);
}

const transferred = (i: Instruction): number[] => (i.bit(21) ? [i.rd, i.ra] : [i.rd]);

const loadExclusive: Translate = (builder, i) => {
  const registers = transferred(i);
  const place = new Place(builder, i, 'read', sizeOf(i), registers.length);
  for (const [index, value] of place.load().entries()) write(builder, registers[index], value);
  builder.storeRaw(mem.i64, 0, place.address, MONITOR);
};

const storeExclusive: Translate = (builder, i) => {
  const values = transferred(i).map((register) => read(builder, register, true));
  const place = new Place(builder, i, 'write', sizeOf(i), values.length);
  const held = i64.eq(builder.loadRaw(mem.i64, 0, MONITOR), place.address);
  builder.when(held, () => place.store(values));
  clearMonitor(builder);
  write(builder, i.rm, i32.eqz(held));
};

/** Only `ldapur`, `stlur` and their kin have an offset. */
function orderedAddress(builder: Builder, i: Instruction, access: DataAccess): Value {
  const address = i64.add(readBase(builder, i, access), i.bit(24) ? i.signedField(20, 12) : 0);
  if (sizeOf(i) > 0) builder.requireAlignment(address, 1 << sizeOf(i), access);
  return address;
}

function acquire(builder: Builder, i: Instruction): Value {
  return builder.load(STORAGE[sizeOf(i)], orderedAddress(builder, i, 'read'));
}

const loadAcquire: Translate = (builder, i) => write(builder, i.rd, acquire(builder, i));

const loadAcquireSigned: Translate = (builder, i) => {
  const value = extend(acquire(builder, i), sizeOf(i), true);
  write(builder, i.rd, i.bit(22) ? i32.wrapI64(value) : value);
};

/** With no probe, this can be a hypercall like any other store. */
const storeRelease: Translate = (builder, i) =>
  builder.store(STORAGE[sizeOf(i)], orderedAddress(builder, i, 'write'), read(builder, i.rd, true));

function compareAndSwap(offsets: readonly number[]): Translate {
  return (builder, i) => {
    const size = offsets.length === 1 ? sizeOf(i) : 2 + sizeOf(i);
    const place = new Place(builder, i, 'write', size, offsets.length);
    const old = place.load();
    const matches = offsets.map((offset) =>
      i64.eq(old[offset], extend(read(builder, i.rm + offset, true), size, false)),
    );
    const all = matches.reduce((a, b) => i32.and(a, b));
    place.store(offsets.map((offset) => select(all, read(builder, i.rd + offset, true), old[offset])));
    for (const offset of offsets) write(builder, i.rm + offset, old[offset]);
  };
}

type Update = (old: Value, operand: Value, size: number) => Value;

function update(combine: Update): Translate {
  return (builder, i) => {
    const place = new Place(builder, i, 'write');
    const [old] = place.load();
    place.store([combine(old, read(builder, i.rm, true), sizeOf(i))]);
    write(builder, i.rd, old);
  };
}

function keepIf(comparison: 'gtS' | 'ltS' | 'gtU' | 'ltU'): Update {
  const signed = comparison.endsWith('S');
  return (old, operand, size) =>
    select(i64[comparison](extend(old, size, signed), extend(operand, size, signed)), old, operand);
}

/** The four sizes of each mnemonic, for an opcode that starts with the size. */
function sized(mnemonics: string): string {
  return ['b', 'h', '', ''].flatMap((suffix) => mnemonics.split(' ').map((stem) => stem + suffix)).join(' ');
}

function updateRows(): Row[] {
  const updates: [string, string, Update][] = [
    ['0 000', 'ldadd', (old, operand) => i64.add(old, operand)],
    ['0 001', 'ldclr', (old, operand) => i64.and(old, i64.xor(operand, -1))],
    ['0 010', 'ldeor', (old, operand) => i64.xor(old, operand)],
    ['0 011', 'ldset', (old, operand) => i64.or(old, operand)],
    ['0 100', 'ldsmax', keepIf('gtS')],
    ['0 101', 'ldsmin', keepIf('ltS')],
    ['0 110', 'ldumax', keepIf('gtU')],
    ['0 111', 'ldumin', keepIf('ltU')],
    ['1 000', 'swp', (_, operand) => operand],
  ];
  return updates.map(([opcode, stem, combine]) => [
    `++ ++ ${opcode}`,
    sized(`${stem} ${stem}l ${stem}a ${stem}al`),
    update(combine),
  ]);
}

const hasNoSecond = (i: Instruction): boolean => i.ra === 31;
const hasOnlyOne = (i: Instruction): boolean => i.ra === 31 && i.rm === 31;

export const ATOMICS: readonly Encoding[] = [
  new Encoding('** 001000 *** sssss * uuuuu nnnnn ttttt', () => [
    ['++ 000 +', sized('stxr stlxr'), storeExclusive],
    ['++ 010 +', sized('ldxr ldaxr'), loadExclusive, hasOnlyOne],
    ['1s 001 +', 'stxp stlxp', storeExclusive],
    ['1s 011 +', 'ldxp ldaxp', loadExclusive, (i) => i.rd !== i.ra],
    ['++ 100 +', sized('stllr stlr'), storeRelease, hasOnlyOne],
    ['++ 110 +', sized('ldlar ldar'), loadAcquire, hasOnlyOne],
    ['++ 1+1 +', sized('cas casl casa casal'), compareAndSwap([0]), hasNoSecond],
    ['0s 0+1 +', 'casp caspl caspa caspal', compareAndSwap([0, 1]), (i) => hasNoSecond(i) && (i.rm | i.rd) % 2 === 0],
  ]),
  new Encoding('** 111000 ** 1 sssss * *** 00 nnnnn ttttt', updateRows),
  new Encoding('** 111000 101 11111 1100 00 nnnnn ttttt', () => [['++', sized('ldapr'), loadAcquire]]),
  new Encoding('** 011001 ** 0 iiiiiiiii 00 nnnnn ttttt', () => [
    ['++ 00', sized('stlur'), storeRelease],
    ['++ 01', sized('ldapur'), loadAcquire],
    ['0+ 1w', 'ldapursb ldapursh', loadAcquireSigned],
    ['10 10', 'ldapursw', loadAcquireSigned],
  ]),
];
