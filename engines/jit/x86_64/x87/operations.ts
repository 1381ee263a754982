// What each x87 instruction does to the stack. These run as a host function.
import { divide, fromInteger } from '../../float/exact.ts';
import { type Exact, type Float, zero } from '../../float/format.ts';
import { round } from '../../float/round.ts';
import { flagsOfOrder, type Order } from '../ieee.ts';
import { SCRATCH } from '../state.ts';
import { angle, circular, exponential, logarithm, remainder, replaceAndPush, scale, split } from './functions.ts';
import { readDecimal, readFloat, readInteger, writeDecimal, writeFloat, writeInteger } from './memory.ts';
import { binaryLogarithm, ln2, ONE, pi } from './series.ts';
import { STATUS_BITS } from './state.ts';
import { EXTENDED, readExtended, type Unit } from './unit.ts';

/** The last operand is st(`source`), or `size` bytes at SCRATCH if that is not zero. A first one is st(`target`). */
export interface Operands {
  readonly target: number;
  readonly source: number;
  readonly size: number;
  /** Of `fcmov`. */
  readonly condition: boolean;
}

/** A number that it returns goes into rflags. */
export type Operation = (unit: Unit, operands: Operands) => unknown;

type Reader = (unit: Unit, operands: Operands) => Float;

const { c0, c2, c3 } = STATUS_BITS;
const [SPARE, OTHER_SPARE] = [SCRATCH + 16, SCRATCH + 32];

const float: Reader = (unit, { source, size }) => (size ? readFloat(unit, size) : unit.get(source));
const integer: Reader = (unit, { size }) => readInteger(unit, size);
const second: Reader = (unit) => unit.get(1);

function popping(operation: Operation): Operation {
  return (unit, operands) => {
    const result = operation(unit, operands);
    unit.pop();
    return result;
  };
}

function arithmetic(read: Reader, compute: (unit: Unit, x: Float, y: Float) => Float): Operation {
  return (unit, operands) => {
    const y = read(unit, operands);
    unit.usePrecisionControl();
    unit.set(operands.target, compute(unit, unit.get(operands.target), y));
  };
}

function codesOfOrder(order: Order): number {
  // C3, C2 and C0 lie in the status word's high byte where ZF, PF and CF lie in rflags.
  return flagsOfOrder(order) << 8;
}

function comparison(read: Reader, signalling: boolean): Operation {
  return (unit, operands) => unit.setCodes(codesOfOrder(unit.order(unit.get(0), read(unit, operands), signalling)));
}

function comparisonToFlags(signalling: boolean): Operation {
  return (unit, { source }) => {
    const order = unit.order(unit.get(0), unit.get(source), signalling);
    unit.keepC1();
    return flagsOfOrder(order);
  };
}

const load: Operation = (unit, { source, size }) => {
  if (size === 0) unit.copyOut(source, SCRATCH);
  if (size === 4 || size === 8) unit.push(unit.convert(readFloat(unit, size)));
  else if (unit.grow()) unit.copyIn(0, SCRATCH);
};

const store: Operation = (unit, { source, size }) => {
  if (size === 4 || size === 8) writeFloat(unit, size, unit.get(0));
  else unit.copyOut(0, SCRATCH);
  if (size === 0) unit.copyIn(source, SCRATCH);
};

const storeInteger: Operation = (unit, { size }) =>
  writeInteger(unit, unit.toInteger(unit.get(0), size, unit.rounding));

const moveIf: Operation = (unit, { source, condition }) => {
  if (!unit.holds(0) || !unit.holds(source)) unit.set(0, unit.get(unit.holds(0) ? source : 0));
  else if (condition) unit.copyIn(0, unit.addressOf(source));
  unit.keepC1();
};

function constant(value: () => Exact): Operation {
  return (unit) => unit.push(round(value(), EXTENDED, unit.rounding).value);
}

function changeSign(change: (highByte: number) => number): Operation {
  return (unit) => {
    const address = unit.addressOf(0) + 9;
    if (unit.holds(0)) unit.state.setUint8(address, change(unit.state.getUint8(address)));
    else unit.set(0, unit.get(0));
  };
}

const CLASSES = { zero: c3, subnormal: c3 | c2, normal: c2, infinity: c2 | c0, quiet: c0, signalling: c0 };

const examine: Operation = (unit) => {
  const value = readExtended(unit.state, unit.addressOf(0));
  unit.setCodes(!unit.holds(0) ? c3 | c0 : value ? CLASSES[value.kind] : 0);
  unit.increased = unit.state.getInt8(unit.addressOf(0) + 9) < 0;
};

/** A function of st0 and st1 that takes the place of both. */
function merging(compute: (unit: Unit, x: Float, y: Float) => Float): Operation {
  return popping((unit) => unit.set(1, compute(unit, unit.get(0), unit.get(1))));
}

const free: Operation = (unit, { source }) => unit.setHeld(source, false);

export const OPERATIONS: Record<string, Operation> = {
  fld: load,
  fild: (unit, operands) => unit.push(integer(unit, operands)),
  fbld: (unit) => unit.push(readDecimal(unit)),
  fst: store,
  fstp: popping(store),
  fstpnce: popping((unit, operands) => unit.holds(0) && store(unit, operands)),
  fist: storeInteger,
  fistp: popping(storeInteger),
  fisttp: popping((unit, { size }) => writeInteger(unit, unit.toInteger(unit.get(0), size, 'zero'))),
  fbstp: popping((unit) => writeDecimal(unit, unit.get(0))),
  fxch(unit, { source }): void {
    unit.copyOut(0, SPARE);
    unit.copyOut(source, OTHER_SPARE);
    unit.copyIn(0, OTHER_SPARE);
    unit.copyIn(source, SPARE);
  },
  fcmov: moveIf,
  ffree: free,
  ffreep: popping(free),
  fincstp: (unit) => unit.rotate(1),
  fdecstp: (unit) => unit.rotate(-1),

  fldz: (unit) => unit.push(zero(false)),
  fld1: constant(() => ONE),
  fldpi: constant(pi),
  fldln2: constant(ln2),
  fldl2e: constant(() => divide(ONE, ln2())),
  fldl2t: constant(() => binaryLogarithm(fromInteger(10n))),
  fldlg2: constant(() => divide(ONE, binaryLogarithm(fromInteger(10n)))),

  fcom: comparison(float, true),
  fcomp: popping(comparison(float, true)),
  fcompp: popping(popping(comparison(second, true))),
  fucom: comparison(float, false),
  fucomp: popping(comparison(float, false)),
  fucompp: popping(popping(comparison(second, false))),
  ficom: comparison(integer, true),
  ficomp: popping(comparison(integer, true)),
  ftst: comparison(() => zero(false), true),
  fcomi: comparisonToFlags(true),
  fcomip: popping(comparisonToFlags(true)),
  fucomi: comparisonToFlags(false),
  fucomip: popping(comparisonToFlags(false)),
  fxam: examine,

  fchs: changeSign((byte) => byte ^ 0x80),
  fabs: changeSign((byte) => byte & 0x7f),
  fsqrt(unit): void {
    unit.usePrecisionControl();
    unit.set(0, unit.squareRoot(unit.get(0)));
  },
  frndint(unit): void {
    const x = unit.get(0);
    unit.noteSubnormals(x);
    unit.set(0, unit.toIntegral(x, unit.rounding));
  },
  fprem: (unit) => remainder(unit, 'zero'),
  fprem1: (unit) => remainder(unit, 'nearest'),
  fscale: (unit) => unit.set(0, scale(unit, unit.get(0), unit.get(1))),
  fxtract: (unit) => replaceAndPush(unit, ...split(unit, unit.get(0))),
  f2xm1: (unit) => unit.set(0, exponential(unit, unit.get(0))),
  fyl2x: merging((unit, x, y) => logarithm(unit, x, y, false)),
  fyl2xp1: merging((unit, x, y) => logarithm(unit, x, y, true)),
  fpatan: merging(angle),
  fsin: (unit) => circular(unit, (sine) => sine),
  fcos: (unit) => circular(unit, (_, cosine) => cosine),
  fsincos: (unit) =>
    circular(
      unit,
      (sine) => sine,
      (_, cosine) => cosine,
    ),
  fptan: (unit) => circular(unit, divide, () => ONE),
};

const BASIC: Record<string, (unit: Unit, x: Float, y: Float) => Float> = {
  add: (unit, x, y) => unit.add(x, y),
  sub: (unit, x, y) => unit.subtract(x, y),
  subr: (unit, x, y) => unit.subtract(y, x),
  mul: (unit, x, y) => unit.multiply(x, y),
  div: (unit, x, y) => unit.divide(x, y),
  divr: (unit, x, y) => unit.divide(y, x),
};

for (const name in BASIC) {
  OPERATIONS[`f${name}`] = arithmetic(float, BASIC[name]);
  OPERATIONS[`f${name}p`] = popping(OPERATIONS[`f${name}`]);
  OPERATIONS[`fi${name}`] = arithmetic(integer, BASIC[name]);
}
