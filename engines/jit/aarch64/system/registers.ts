/* mrs and msr. */
import { type Builder, COUNTER_HZ, type HostFunction } from '../../front-end.ts';
import { i32, i64 } from '../../wasm/scalar.ts';
import { mem } from '../../wasm/storage.ts';
import type { Value } from '../../wasm/value.ts';
import { Encoding, type Translate } from '../encoding.ts';
import { readControl, readStatus, WATCH, writeControl, writeStatus } from '../exact/environment.ts';
import type { Instruction } from '../instruction.ts';
import { packFlags, setFlags, unpackFlags } from '../integer/flags.ts';
import { read, write } from '../integer/operands.ts';
import { DAIF_BITS, SYSTEM_STATE } from '../state.ts';
import { unsupported } from './instructions.ts';

interface SystemRegister {
  /** What a Linux process may do. Nothing, if absent. */
  readonly user?: 'read' | 'write';
  read(builder: Builder): Value;
  write?(builder: Builder, value: Value): void;
}

const identify: HostFunction = ({ inputs }, word) => inputs.identity(word >>> 0) | 0;

/** An identification register, from the values of its four-bit fields. */
function announcing(fields: Record<string, [position: number, value: number]>): SystemRegister {
  const bits = Object.values(fields).reduce((all, [position, value]) => all | (BigInt(value) << BigInt(position)), 0n);
  const half = (builder: Builder, shift: bigint): Value =>
    i64.extendI32U(builder.callHost(identify, Number(BigInt.asIntN(32, bits >> shift))));
  return { user: 'read', read: (builder) => i64.or(half(builder, 0n), i64.shl(half(builder, 32n), 32)) };
}

function fixed(value: number | bigint, user?: 'read'): SystemRegister {
  return { user, read: () => i64.const(value) };
}

function stored(name: keyof typeof SYSTEM_STATE, mask = -1, user?: SystemRegister['user']): SystemRegister {
  return {
    user,
    read: (builder) => builder.loadRaw(mem.i64, 0, SYSTEM_STATE[name]),
    write: (builder, value) => builder.storeRaw(mem.i64, 0, i64.and(value, mask), SYSTEM_STATE[name]),
  };
}

/** FPCR or FPSR. */
function floating(get: (state: DataView) => number, set: (state: DataView, value: number) => number): SystemRegister {
  const getter: HostFunction = ({ state }) => get(state);
  const setter: HostFunction = ({ state }, value) => set(state, value);
  return {
    user: 'write',
    read: (builder) => builder.callHost(getter),
    write: (builder, value) => builder.set(WATCH.obstacles, builder.callHost(setter, i32.wrapI64(value))),
  };
}

const COUNTER: SystemRegister = { user: 'read', read: (builder) => builder.readCounter() };

/** By op1, CRn, CRm and op2, as in the generic names S3_op1_Cn_Cm_op2. */
const REGISTERS: Readonly<Record<string, SystemRegister | undefined>> = {
  // MIDR_EL1: the implementer code that Arm reserves for software.
  '0 0 0 0': fixed(0x000f_0000, 'read'),
  // MPIDR_EL1
  '0 0 0 5': fixed(0x8000_0000, 'read'),
  // ID_AA64PFR0_EL1
  '0 0 4 0': announcing({ el0: [0, 1], el1: [4, 1], halves: [16, 1], vectorHalves: [20, 1] }),
  // ID_AA64ISAR0_EL1
  '0 0 6 0': announcing({
    aesAndPmull: [4, 2],
    sha1: [8, 1],
    sha256And512: [12, 2],
    crc32: [16, 1],
    lse: [20, 2],
    rdm: [28, 1],
    sha3: [32, 1],
    dotProducts: [44, 1],
    fhm: [48, 1],
    flagM2: [52, 2],
  }),
  // ID_AA64ISAR1_EL1. Pointer authentication is not announced, because it protects nothing here.
  '0 0 6 1': announcing({ dpb2: [0, 2], jscvt: [12, 1], fcma: [16, 1], rcpc2: [20, 2], frintts: [32, 1], sb: [36, 1] }),
  // CPACR_EL1: floating point is on.
  '0 1 0 2': fixed(0x30_0000),
  '0 4 0 0': stored('spsr_el1'),
  '0 4 0 1': stored('elr_el1'),
  '0 4 1 0': stored('sp_el0'),
  // SPSel and CurrentEL
  '0 4 2 0': fixed(1),
  '0 4 2 2': fixed(4),
  '0 5 2 0': stored('esr_el1'),
  '0 6 0 0': stored('far_el1'),
  '0 12 0 0': stored('vbar_el1', -0x20),
  '0 13 0 4': stored('tpidr_el1'),
  // CTR_EL0 and DCZID_EL0: lines and blocks of 64 bytes.
  '3 0 0 1': fixed(0x8444_c004, 'read'),
  '3 0 0 7': fixed(4, 'read'),
  '3 4 2 0': {
    user: 'write',
    read: packFlags,
    write: (builder, value) => setFlags(builder, unpackFlags(i32.wrapI64(value))),
  },
  '3 4 2 1': stored('daif', DAIF_BITS),
  '3 4 4 0': floating(readControl, writeControl),
  '3 4 4 1': floating(readStatus, writeStatus),
  '3 13 0 2': stored('tpidr_el0', -1, 'write'),
  '3 13 0 3': stored('tpidrro_el0', -1, 'read'),
  // CNTFRQ_EL0, CNTPCT_EL0 and CNTVCT_EL0
  '3 14 0 0': fixed(COUNTER_HZ, 'read'),
  '3 14 0 1': COUNTER,
  '3 14 0 2': COUNTER,
};

function registerOf(i: Instruction): SystemRegister | undefined {
  if (!i.bit(19)) return undefined;
  const known = REGISTERS[`${i.field(18, 16)} ${i.field(15, 12)} ${i.field(11, 8)} ${i.field(7, 5)}`];
  // The other identification registers read as zero, which says that a feature is absent.
  return known ?? (i.field(18, 11) === 0 ? announcing({}) : undefined);
}

const moveFrom: Translate = (builder, i) => {
  const register = registerOf(i);
  if (register && (register.user || builder.mode === 'kernel')) write(builder, i.rd, register.read(builder));
  else unsupported(builder, i);
};

const moveTo: Translate = (builder, i) => {
  const register = registerOf(i);
  if (register?.write && (register.user === 'write' || builder.mode === 'kernel')) {
    register.write(builder, read(builder, i.rd, true));
  } else unsupported(builder, i);
};

export const SYSTEM_REGISTERS: readonly Encoding[] = [
  new Encoding('1101010100 * 1 o ooo nnnn mmmm ooo ttttt', () => [
    ['0', 'msr', moveTo],
    ['1', 'mrs', moveFrom],
  ]),
];
