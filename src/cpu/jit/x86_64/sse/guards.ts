// Fast code uses WebAssembly's arithmetic, and then checks that x86 would have done the same and raised no flag that we
// keep. Each check also fails while MXCSR asks for another mode, because the limit is then a NaN.
import type { Builder } from '../../front-end.ts';
import { i32 } from '../../wasm/scalar.ts';
import { v128 } from '../../wasm/simd.ts';
import { mem } from '../../wasm/storage.ts';
import type { Value } from '../../wasm/value.ts';
import { DOUBLES, type Precision } from './precision.ts';

/** The operations that suit a value, be it a scalar or a vector. */
export function operationsFor(value: Value, precision: Precision): Precision['scalar' | 'vector'] {
  return value.type === 'v128' ? precision.vector : precision.scalar;
}

function limitFor(b: Builder, value: Value, precision: Precision): Value {
  return b.loadRaw(value.type === 'v128' ? mem.v128 : precision.storage, precision.limit);
}

function fails(comparison: Value, precision: Precision): Value {
  return i32.eqz(comparison.type === 'v128' ? precision.allTrue(comparison) : comparison);
}

export function requireDefaultMode(b: Builder): void {
  b.retryIf(i32.eqz(DOUBLES.scalar.lt(0, b.loadRaw(mem.f64, DOUBLES.limit))));
}

export function requireNumber(b: Builder, precision: Precision, value: Value): Value {
  b.retryIf(fails(operationsFor(value, precision).le(value, limitFor(b, value, precision)), precision));
  return value;
}

export function requireNumbers(b: Builder, precision: Precision, x: Value, y: Value): void {
  const { add, abs } = operationsFor(x, precision);
  requireNumber(b, precision, x === y ? x : add(abs(x), abs(y)));
}

/** An infinite result passes only if one of the `operands` was infinite already. */
export function requireFinite(b: Builder, precision: Precision, result: Value, operands?: [Value, Value]): Value {
  const { abs, lt, le } = operationsFor(result, precision);
  const limit = limitFor(b, result, precision);
  const special = fails(lt(abs(result), limit), precision);
  if (operands === undefined) b.retryIf(special);
  else {
    b.when(special, () => {
      const { and, or } = result.type === 'v128' ? v128 : i32;
      const inherited = or(le(limit, abs(operands[0])), le(limit, abs(operands[1])));
      b.retryIf(fails(or(lt(abs(result), limit), and(inherited, le(result, limit))), precision));
    });
  }
  return result;
}

/** Its magnitude is below 2^`bits`: the scale makes anything greater overflow. */
export function requireBelow(b: Builder, precision: Precision, value: Value, bits: number): void {
  const scale = precision.scalar.const(2 ** (precision.range - bits));
  const factor = value.type === 'v128' ? precision.vector.splat(scale) : scale;
  requireFinite(b, precision, operationsFor(value, precision).mul(value, factor));
}
