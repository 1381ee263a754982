import { AES_TABLES_SIZE } from '../crypto/aes-tables.ts';
import { type Register, StateLayout } from '../state.ts';

export const layout: StateLayout = new StateLayout();

/** Each is 0 or 1. `less` is N xor V: kept in place of V, it makes every flag of `cmp` a single comparison. */
export const FLAGS = {
  negative: layout.flag('i32'),
  zero: layout.flag('i32'),
  carry: layout.flag('i32'),
  less: layout.flag('i32'),
};

/** x0 to x30, then sp. */
export const X: readonly Register[] = Array.from({ length: 32 }, () => layout.register('i64'));
export const V: readonly Register[] = Array.from({ length: 32 }, () => layout.register('v128'));

export const LINK_REGISTER = 30;

/** The addresses of the system registers that are plain storage, each a u64. */
export const SYSTEM_STATE = {
  tpidr_el0: layout.reserve(8),
  tpidrro_el0: layout.reserve(8),
  tpidr_el1: layout.reserve(8),
  sp_el0: layout.reserve(8),
  vbar_el1: layout.reserve(8),
  elr_el1: layout.reserve(8),
  spsr_el1: layout.reserve(8),
  esr_el1: layout.reserve(8),
  far_el1: layout.reserve(8),
  daif: layout.reserve(8),
};

export const DAIF_BITS = 0x3c0;
export const MODE_EL1H = 0x5;

/** The address of the last exclusive load, a u64, or zero when the monitor is clear. */
export const MONITOR: number = layout.reserve(8);

export const AES_CONSTANTS: number = layout.reserve(AES_TABLES_SIZE);
