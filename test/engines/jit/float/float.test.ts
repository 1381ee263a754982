import fc from 'fast-check';
import { expect, test } from 'vitest';
import { add, compare, divide, multiply, squareRoot } from '../../../../engines/jit/float/exact.ts';
import { DOUBLE, type Exact, pack, SINGLE, unpack } from '../../../../engines/jit/float/format.ts';
import { round, roundToInteger } from '../../../../engines/jit/float/round.ts';

// The host's own arithmetic gives the expected values. The x86 differential tests cover the other rounding modes.
const bitsOf = (value: number) => new BigUint64Array(new Float64Array([value]).buffer)[0];
const floatOf = (value: number) => unpack(bitsOf(value), DOUBLE);
const nearest = (exact: Exact, format = DOUBLE) => pack(round(exact, format, 'nearest').value, format);
const finite = fc.double({ noNaN: true, noDefaultInfinity: true });
const settings = { seed: 1, numRuns: 2000 };

test('arithmetic rounds as the host does', () => {
  const property = fc.property(finite, finite, (a, b) => {
    const [x, y] = [floatOf(a), floatOf(b)];
    expect(nearest(add(x, y))).toBe(bitsOf(a + b));
    expect(nearest(multiply(x, y))).toBe(bitsOf(a * b));
    if (b !== 0) expect(nearest(divide(x, y))).toBe(bitsOf(a / b));
    if (a >= 0) expect(nearest(squareRoot(x))).toBe(bitsOf(Math.sqrt(a)));
    expect(compare(x, y)).toBe(a < b ? -1 : a > b ? 1 : 0);
  });
  fc.assert(property, settings);
});

test('narrowing and rounding to an integer agree with the host', () => {
  const property = fc.property(fc.oneof(finite, fc.double({ min: -1e6, max: 1e6, noNaN: true })), (a) => {
    expect(nearest(floatOf(a), SINGLE)).toBe(BigInt(new Uint32Array(new Float32Array([a]).buffer)[0]));
    expect(roundToInteger(floatOf(a), 'down').magnitude).toBe(BigInt(Math.abs(Math.floor(a))));
    expect(roundToInteger(floatOf(a), 'up').magnitude).toBe(BigInt(Math.abs(Math.ceil(a))));
  });
  fc.assert(property, settings);
});

test('any bits survive unpacking and packing', () => {
  const nans = fc.bigInt(0x7ffn << 52n, (1n << 63n) - 1n);
  const property = fc.property(fc.oneof(fc.bigInt(0n, (1n << 64n) - 1n), nans), (bits) => {
    expect(pack(unpack(bits, DOUBLE), DOUBLE)).toBe(bits);
  });
  fc.assert(property, settings);
});
