import { coerce, type Operand, Value, type ValueType } from './value.ts';

/** How a value lies in memory. Loads widen it to `type`, and stores keep its low `size` bytes. */
export interface Storage {
  readonly type: ValueType;
  readonly size: number;
  readonly load: number;
  readonly store: number;
}

function storage(type: ValueType, size: number, load: number, store: number): Storage {
  return { type, size, load, store };
}

export const mem = {
  u8: storage('i32', 1, 0x2d, 0x3a),
  s8: storage('i32', 1, 0x2c, 0x3a),
  u16: storage('i32', 2, 0x2f, 0x3b),
  s16: storage('i32', 2, 0x2e, 0x3b),
  i32: storage('i32', 4, 0x28, 0x36),
  u8To64: storage('i64', 1, 0x31, 0x3c),
  s8To64: storage('i64', 1, 0x30, 0x3c),
  u16To64: storage('i64', 2, 0x33, 0x3d),
  s16To64: storage('i64', 2, 0x32, 0x3d),
  u32To64: storage('i64', 4, 0x35, 0x3e),
  s32To64: storage('i64', 4, 0x34, 0x3e),
  i64: storage('i64', 8, 0x29, 0x37),
  f32: storage('f32', 4, 0x2a, 0x38),
  f64: storage('f64', 8, 0x2b, 0x39),
  /** The low lane of a vector, whose other lanes load as zero. */
  v32: storage('v128', 4, 0xfd5c, 0xfd5a),
  v64: storage('v128', 8, 0xfd5d, 0xfd5b),
  v128: storage('v128', 16, 0xfd00, 0xfd0b),
};

export function loadNode(storage: Storage, pointer: Operand, offset: number): Value {
  return new Value(storage.type, 'memory', storage.load, coerce('i32', pointer)).with(offset);
}

export function storeNode(storage: Storage, pointer: Operand, value: Operand, offset: number): Value {
  return new Value('void', 'memory', storage.store, coerce('i32', pointer), coerce(storage.type, value)).with(offset);
}
