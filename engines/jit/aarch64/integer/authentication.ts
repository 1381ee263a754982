/* Pointer authentication, as on a CPU whose keys are turned off: no pointer is signed, and every one passes. */
import { i64 } from '../../wasm/scalar.ts';
import { mem } from '../../wasm/storage.ts';
import { type Constraint, Encoding, type Translate } from '../encoding.ts';
import { LINK_REGISTER } from '../state.ts';
import { callRegister, toRegister } from './branches.ts';
import { read, readBase, write, writeOrSp } from './operands.ts';

const nothing: Translate = () => {};

const toLinkRegister: Translate = (builder) => builder.goTo(read(builder, LINK_REGISTER, true));

/** Which bits a CPU strips depends on its page tables. No choice changes an address that a guest can use. */
const strip: Translate = (builder, i) =>
  builder.when(i64.geU(read(builder, i.rd, true), 2 ** 32), () => builder.unsupported());

const load: Translate = (builder, i) => {
  const offset = 8 * (i.field(20, 12) - (i.bit(22) ? 512 : 0));
  const address = i64.add(readBase(builder, i, 'read'), offset);
  write(builder, i.rd, builder.load(mem.i64, address));
  if (i.bit(11)) writeOrSp(builder, i.rn, address);
};

const isPredictable: Constraint = (i) => !i.bit(11) || i.rn !== i.rd || i.rn === 31;

export const SIGNING: readonly Encoding[] = [
  new Encoding('110 11010110 00001 0***** nnnnn ddddd', () => [
    ['00+++', 'pacia pacib pacda pacdb autia autib autda autdb', nothing],
    ['01+++', 'paciza pacizb pacdza pacdzb autiza autizb autdza autdzb', nothing, (i) => i.rn === 31],
    ['1000+', 'xpaci xpacd', strip, (i) => i.rn === 31],
  ]),
];

export const AUTHENTICATED_LOADS: readonly Encoding[] = [
  new Encoding('11111000 *s1 iiiiiiiii w1 nnnnn ttttt', () => [['+', 'ldraa ldrab', load, isPredictable]]),
];

export const AUTHENTICATED_BRANCHES: readonly Encoding[] = [
  new Encoding(
    '1101011 *000 11111 00001* nnnnn *****',
    () => [
      ['0 + 11111', 'braaz brabz', toRegister],
      ['1 + mmmmm', 'braa brab', toRegister],
    ],
    { flow: 'jump' },
  ),
  new Encoding(
    '1101011 *001 11111 00001* nnnnn *****',
    () => [
      ['0 + 11111', 'blraaz blrabz', callRegister],
      ['1 + mmmmm', 'blraa blrab', callRegister],
    ],
    { flow: 'call' },
  ),
  new Encoding('1101011 0010 11111 00001* 11111 11111', () => [['+', 'retaa retab', toLinkRegister]], {
    flow: 'return',
  }),
];
