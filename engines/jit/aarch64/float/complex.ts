/* Complex numbers, each a real lane followed by an imaginary one. */
import { v128 } from '../../wasm/simd.ts';
import type { Value } from '../../wasm/value.ts';
import { Encoding, type Translate } from '../encoding.ts';
import { V } from '../state.ts';
import { Arrangement, sizes } from '../vector/arrangement.ts';
import { gather } from '../vector/lanes.ts';
import * as float from './operations.ts';

/** Multiplies by i, `turns` times. */
function turned(lanes: Arrangement, value: Value, turns: number): Value {
  const moved = turns % 2 ? gather([value], lanes.size, (lane) => lane ^ 1) : value;
  const negated = [turns === 1 || turns === 2, turns >= 2];
  const signs = new Uint8Array(16);
  for (let lane = 0; lane < 16 >> lanes.size; lane++)
    if (negated[lane % 2]) signs[((lane + 1) << lanes.size) - 1] = 0x80;
  return v128.xor(moved, v128.const(signs));
}

const add: Translate = (builder, i) => {
  const lanes = Arrangement.of(builder, i);
  lanes.write(i.rd, float.add(lanes, lanes.read(i.rn), turned(lanes, lanes.read(i.rm), i.bit(12) ? 3 : 1)));
};

const multiplyAdd: Translate = (builder, i) => {
  const lanes = Arrangement.of(builder, i);
  const byElement = i.bit(24);
  const turns = byElement ? i.field(14, 13) : i.field(12, 11);
  const index = (2 * i.field(11, 11) + i.field(21, 21)) >> (i.size - 1);
  const second = byElement ? gather([builder.get(V[i.rm])], i.size + 1, () => index) : lanes.read(i.rm);
  const part = gather([lanes.read(i.rn)], i.size, (lane) => (lane & ~1) | (turns % 2));
  lanes.write(i.rd, float.multiplyAdd(lanes, part, turned(lanes, second, turns), lanes.read(i.rd)));
};

export const COMPLEX: readonly Encoding[] = [
  new Encoding('0q1 01110 ss0 mmmmm 11*** 1 nnnnn ddddd', () => [
    ['0rr', 'fcmla', multiplyAdd, sizes('hsd')],
    ['1r0', 'fcadd', add, sizes('hsd')],
  ]),
  new Encoding('0*1 01111 *** mmmmm 0rr1 h0 nnnnn ddddd', () => [
    ['q 01l', 'fcmla', multiplyAdd, (i) => i.full || !i.bit(11)],
    ['1 100', 'fcmla', multiplyAdd],
  ]),
];
