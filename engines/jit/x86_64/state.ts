import { type Register, StateLayout } from '../state.ts';

export const layout: StateLayout = new StateLayout();

export const GENERAL: readonly Register[] = Array.from({ length: 16 }, () => layout.register('i64'));
export const [RAX, RCX, RDX, RBX, RSP, RBP, RSI, RDI] = GENERAL;

/** CF and OF, each 0 or 1. */
export const CARRY: Register = layout.flag('i32');
export const OVERFLOW: Register = layout.flag('i32');
/** The last result, sign-extended. It gives ZF, and with CORRECTION also SF, PF and AF. */
export const RESULT: Register = layout.flag('i64');
/** At their places in rflags: whether SF and PF are the opposite of the result's, and AF the opposite of its bit 4. */
export const CORRECTION: Register = layout.flag('i32');

/** DF, 0 or 1. */
export const DIRECTION: Register = layout.register('i32');
export const FS_BASE: Register = layout.register('i64');
export const GS_BASE: Register = layout.register('i64');

/** The address of an i64 that is never written. */
export const ZERO: number = layout.reserve(8);

/** The address of an i32 with the rest of rflags, such as IF. */
export const SYSTEM_FLAGS: number = layout.reserve(4);

/** Bits of rflags. */
export const FLAG = { carry: 1, parity: 4, adjust: 0x10, zero: 0x40, sign: 0x80, direction: 0x400, overflow: 0x800 };
export const STATUS_FLAGS: number = FLAG.carry | FLAG.parity | FLAG.adjust | FLAG.zero | FLAG.sign | FLAG.overflow;

/** Exception flags, as both MXCSR and the x87's status word have them. */
export const EXCEPTION = { invalid: 1, denormal: 2, zeroDivide: 4, overflow: 8, underflow: 0x10, precision: 0x20 };
export const ALL_EXCEPTIONS = 0x3f;

/** Where operands and results pass between translated code and host functions. */
export const SCRATCH: number = layout.reserve(160);
