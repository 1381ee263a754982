/* Loads and stores of one register or a pair. */
import type { Builder, DataAccess, Emulation } from '../../front-end.ts';
import { i64 } from '../../wasm/scalar.ts';
import { mem, type Storage } from '../../wasm/storage.ts';
import type { Value } from '../../wasm/value.ts';
import { Encoding, type Row, type Translate } from '../encoding.ts';
import type { Instruction } from '../instruction.ts';
import { checkBase, extendedOperand, read, readOrSp, relative, write, writeOrSp } from '../integer/operands.ts';
import { layout, V } from '../state.ts';
import { extractLane, fromScalar } from '../vector/lanes.ts';

/** Moves `bytes` bytes between a register and memory. */
interface Transfer {
  readonly bytes: number;
  readonly stores: boolean;
  move(builder: Builder, register: number, address: Value): void;
}

function load(storage: Storage): Transfer {
  return {
    bytes: storage.size,
    stores: false,
    move: (builder, register, address) => write(builder, register, builder.load(storage, address)),
  };
}

function store(storage: Storage): Transfer {
  return {
    bytes: storage.size,
    stores: true,
    move: (builder, register, address) => builder.store(storage, address, read(builder, register, true)),
  };
}

/** Wasm has no vector load that zeroes all but one or two bytes. */
const VECTOR_STORAGE = [mem.u8, mem.u16, mem.v32, mem.v64, mem.v128];

function loadVector(size: number): Transfer {
  return {
    bytes: 1 << size,
    stores: false,
    move(builder, register, address): void {
      const value = builder.load(VECTOR_STORAGE[size], address);
      builder.set(V[register], size < 2 ? fromScalar(value, size) : value);
    },
  };
}

function storeVector(size: number): Transfer {
  return {
    bytes: 1 << size,
    stores: true,
    move(builder, register, address): void {
      const value = builder.get(V[register]);
      builder.store(VECTOR_STORAGE[size], address, size < 2 ? extractLane(value, size, 0) : value);
    },
  };
}

const PREFETCH: Transfer = { bytes: 8, stores: false, move: (builder, _, address) => builder.prefetch(address) };

/** Gives the address to access, and writes back to the base register if the mode does. */
type Addressing = (builder: Builder, instruction: Instruction, bytes: number) => Value;

function indexed(builder: Builder, i: Instruction, offset: Value, writeBack?: 'before' | 'after'): Value {
  const base = readOrSp(builder, i.rn, true);
  const sum = i64.add(base, i64.extendI32S(offset));
  if (writeBack) writeOrSp(builder, i.rn, sum);
  return writeBack === 'after' ? base : sum;
}

const scaled: Addressing = (builder, i, bytes) => indexed(builder, i, i.operand(21, 10, Math.log2(bytes)));
const unscaled: Addressing = (builder, i) => indexed(builder, i, i.operand(20, 12, 0, true));
const byRegister: Addressing = (builder, i, bytes) =>
  i64.add(readOrSp(builder, i.rn, true), extendedOperand(builder, i, true, i.bit(12) ? Math.log2(bytes) : 0));
const literal: Addressing = (builder, i) => relative(builder, i.operand(23, 5, 2, true));

const accessOf = ({ stores }: Transfer): DataAccess => (stores ? 'write' : 'read');

function single(transfer: Transfer, addressing: Addressing): Translate {
  return (builder, i) => {
    if (transfer !== PREFETCH && addressing !== literal) checkBase(builder, i, accessOf(transfer));
    transfer.move(builder, i.rd, addressing(builder, i, transfer.bytes));
  };
}

const REFUSED_ADDRESS = layout.reserve(8);

function refusing(access: DataAccess): Emulation {
  return ({ state }) => ({
    kind: 'trap',
    trap: { cause: 'memory', access, address: state.getBigUint64(REFUSED_ADDRESS, true) },
  });
}

const REFUSALS = { read: refusing('read'), write: refusing('write') };

/** `ldtr` and `sttr` have the rights of EL0, to which a kernel's page tables give none. */
function unprivileged(transfer: Transfer, addressing: Addressing): Translate {
  const inProcess = single(transfer, addressing);
  return (builder, i) => {
    if (builder.mode === 'user') return inProcess(builder, i);
    builder.storeRaw(mem.i64, REFUSED_ADDRESS, addressing(builder, i, transfer.bytes));
    return builder.emulate(REFUSALS[accessOf(transfer)]);
  };
}

/** By size, V and opc. A mnemonic's `_` stands for `r`, `ur` or `tr`. */
function singles(): [string, string, Transfer][] {
  return [
    ['00 0 00', 'st_b', store(mem.u8To64)],
    ['00 0 01', 'ld_b', load(mem.u8To64)],
    ['00 0 10', 'ld_sb', load(mem.s8To64)],
    ['00 0 11', 'ld_sb', load(mem.s8)],
    ['01 0 00', 'st_h', store(mem.u16To64)],
    ['01 0 01', 'ld_h', load(mem.u16To64)],
    ['01 0 10', 'ld_sh', load(mem.s16To64)],
    ['01 0 11', 'ld_sh', load(mem.s16)],
    ['10 0 00', 'st_', store(mem.u32To64)],
    ['10 0 01', 'ld_', load(mem.u32To64)],
    ['10 0 10', 'ld_sw', load(mem.s32To64)],
    ['11 0 00', 'st_', store(mem.i64)],
    ['11 0 01', 'ld_', load(mem.i64)],
    ...['00 1 0', '01 1 0', '10 1 0', '11 1 0', '00 1 1'].flatMap((opcode, size): [string, string, Transfer][] => [
      [`${opcode}0`, 'st_', storeVector(size)],
      [`${opcode}1`, 'ld_', loadVector(size)],
    ]),
  ];
}

function singleRows(infix: string, addressing: Addressing, prefetch?: string): Row[] {
  const translate = infix === 'tr' ? unprivileged : single;
  const rows = singles().map(
    ([opcode, mnemonic, transfer]): Row => [opcode, mnemonic.replace('_', infix), translate(transfer, addressing)],
  );
  return prefetch ? [...rows, ['11 0 10', prefetch, single(PREFETCH, addressing)]] : rows;
}

const withWriteBack: Addressing = (builder, i) =>
  indexed(builder, i, i.operand(20, 12, 0, true), i.bit(11) ? 'before' : 'after');

const PAIR_WRITE_BACK = [undefined, 'after', undefined, 'before'] as const;

function pair(transfer: Transfer): Translate {
  return (builder, i) => {
    const { bytes } = transfer;
    checkBase(builder, i, accessOf(transfer));
    const address = indexed(builder, i, i.operand(21, 15, Math.log2(bytes), true), PAIR_WRITE_BACK[i.field(24, 23)]);
    if (transfer.stores) builder.probe(address, 2 * bytes, 'write');
    transfer.move(builder, i.rd, address);
    transfer.move(builder, i.ra, i64.add(address, bytes));
  };
}

function pairRows(): Row[] {
  const transfers: [string, Transfer, Transfer][] = [
    ['00 0', store(mem.u32To64), load(mem.u32To64)],
    ['10 0', store(mem.i64), load(mem.i64)],
    ['00 1', storeVector(2), loadVector(2)],
    ['01 1', storeVector(3), loadVector(3)],
    ['10 1', storeVector(4), loadVector(4)],
  ];
  return [
    ...transfers.flatMap(([opcode, storing, loading]): Row[] => [
      [`${opcode} ++ 0`, 'stnp stp stp stp', pair(storing)],
      [`${opcode} ++ 1`, 'ldnp ldp ldp ldp', pair(loading)],
    ]),
    ['01 0 mm 1', 'ldpsw', pair(load(mem.s32To64)), (i) => i.field(24, 23) !== 0],
  ];
}

// Arm leaves it open what these do when a register is both transferred and written back, or loaded twice, and
// allows them to be undefined.
const isBase = (i: Instruction, register: number): boolean => !i.bit(26) && register === i.rn && register !== 31;
const isPredictablePair = (i: Instruction): boolean =>
  !(i.bit(23) && (isBase(i, i.rd) || isBase(i, i.ra))) && !(i.bit(22) && i.rd === i.ra);

const OPEN = { open: 'i' };

export const TRANSFERS: readonly Encoding[] = [
  new Encoding('** 111*01 ** iiiiiiiiiiii nnnnn ttttt', () => singleRows('r', scaled, 'prfm'), OPEN),
  new Encoding('** 111*00 ** 0 iiiiiiiii 00 nnnnn ttttt', () => singleRows('ur', unscaled, 'prfum'), OPEN),
  new Encoding('** 111*00 ** 0 iiiiiiiii p1 nnnnn ttttt', () => singleRows('r', withWriteBack), {
    ...OPEN,
    allows: (i) => !isBase(i, i.rd),
  }),
  new Encoding('** 111*00 ** 0 iiiiiiiii 10 nnnnn ttttt', () =>
    singleRows('tr', unscaled).filter(([opcode]) => opcode[3] === '0'),
  ),
  new Encoding('** 111*00 ** 1 mmmmm e1e s 10 nnnnn ttttt', () => singleRows('r', byRegister, 'prfm')),
  new Encoding(
    '** 011*00 iiiiiiiiiiiiiiiiiii ttttt',
    () => [
      ['00 0', 'ldr', single(load(mem.u32To64), literal)],
      ['01 0', 'ldr', single(load(mem.i64), literal)],
      ['10 0', 'ldrsw', single(load(mem.s32To64), literal)],
      ['11 0', 'prfm', single(PREFETCH, literal)],
      ['00 1', 'ldr', single(loadVector(2), literal)],
      ['01 1', 'ldr', single(loadVector(3), literal)],
      ['10 1', 'ldr', single(loadVector(4), literal)],
    ],
    OPEN,
  ),
  new Encoding('** 101*0 ** * iiiiiii uuuuu nnnnn ttttt', pairRows, { ...OPEN, allows: isPredictablePair }),
];
