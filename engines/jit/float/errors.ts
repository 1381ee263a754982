// What rounding lost from an operation on vectors, exactly.
import type { Value } from '../wasm/value.ts';
import type { Precision } from './lanes.ts';

/** `sum` is a + b (Knuth's two-sum). */
export function errorOfSum({ vector: { add, sub } }: Precision, a: Value, b: Value, sum: Value): Value {
  const fromB = sub(sum, a);
  return add(sub(a, sub(sum, fromB)), sub(b, fromB));
}

/** `product` is a × b (Dekker's product). NaN or infinite if a step overflows, and wrong if one underflows. */
export function errorOfProduct({ vector, format }: Precision, a: Value, b: Value, product: Value): Value {
  const { add, sub, mul } = vector;
  const splitter = vector.splat(2 ** Math.ceil(format.precision / 2) + 1);
  const [[aHigh, aLow], [bHigh, bLow]] = [a, b].map((factor) => {
    const spread = mul(factor, splitter);
    const high = sub(spread, sub(spread, factor));
    return [high, sub(factor, high)];
  });
  return add(add(add(sub(mul(aHigh, bHigh), product), mul(aHigh, bLow)), mul(aLow, bHigh)), mul(aLow, bLow));
}
