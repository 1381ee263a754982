import type { Flow } from '../../front-end.ts';
import { i32, i64 } from '../../wasm/scalar.ts';
import { Encoding, type Traits, type Translate } from '../encoding.ts';
import { LINK_REGISTER } from '../state.ts';
import { conditionHolds } from './flags.ts';
import { integers, read, write } from './operands.ts';

function relative(flow: Flow, high: number, low: number): Traits {
  return { flow, offset: [high, low], open: 'ip' };
}

const link: Translate = (builder) => write(builder, LINK_REGISTER, builder.nextAddress());

export const toRegister: Translate = (builder, i) => builder.goTo(read(builder, i.rn, true));

export const callRegister: Translate = (builder, i) => {
  toRegister(builder, i);
  link(builder, i);
};

const onCondition: Translate = (builder, i) => builder.branchIf(conditionHolds(builder, i.field(3, 0)));

const onZero: Translate = (builder, i) =>
  builder.branchIf(integers(i.wide)[i.bit(24) ? 'ne' : 'eq'](read(builder, i.rd, i.wide), 0));

const onBit: Translate = (builder, i) => {
  const value = read(builder, i.rd, i.wide);
  const bit = i32.and(i.wide ? i32.wrapI64(i64.shrU(value, 32)) : value, i32.shl(1, i.operand(23, 19)));
  builder.branchIf(i.bit(24) ? bit : i32.eqz(bit));
};

export const BRANCHES: readonly Encoding[] = [
  new Encoding('000101 iiiiiiiiiiiiiiiiiiiiiiiiii', () => [['', 'b', () => {}]], relative('jump', 25, 0)),
  new Encoding('100101 iiiiiiiiiiiiiiiiiiiiiiiiii', () => [['', 'bl', link]], relative('call', 25, 0)),
  new Encoding('01010100 iiiiiiiiiiiiiiiiiii 0 cccc', () => [['', 'b.cond', onCondition]], relative('branch', 23, 5)),
  new Encoding('w011010* iiiiiiiiiiiiiiiiiii ttttt', () => [['+', 'cbz cbnz', onZero]], relative('branch', 23, 5)),
  new Encoding('b011011* ppppp iiiiiiiiiiiiii ttttt', () => [['+', 'tbz tbnz', onBit]], relative('branch', 18, 5)),
  new Encoding('1101011 0000 11111 000000 nnnnn 00000', () => [['', 'br', toRegister]], { flow: 'jump' }),
  new Encoding('1101011 0001 11111 000000 nnnnn 00000', () => [['', 'blr', callRegister]], { flow: 'call' }),
  new Encoding('1101011 0010 11111 000000 nnnnn 00000', () => [['', 'ret', toRegister]], { flow: 'return' }),
];
