// Each operation's opcode is checked against wabt's name for it.
import { expect, test } from 'vitest';
import loadWabt from 'wabt';
import { defineHelper } from '../../../engines/jit/wasm/code.ts';
import { writeHelper } from '../../../engines/jit/wasm/function-writer.ts';
import { ModuleWriter, surroundings } from '../../../engines/jit/wasm/module-writer.ts';
import * as scalar from '../../../engines/jit/wasm/scalar.ts';
import * as simd from '../../../engines/jit/wasm/simd.ts';
import { constant, Value } from '../../../engines/jit/wasm/value.ts';

const wabt = await loadWabt();
const TYPES = ['i32', 'i64', 'f32', 'f64', 'v128'];
const { i32, i64, f32, f64 } = scalar;

function compile(value: Value) {
  const module = new ModuleWriter(surroundings(() => 0));
  writeHelper(
    module,
    defineHelper([], value.type, () => value),
  );
  return module.finish().slice();
}

/** Finds operands that the operation accepts. They are hidden from constant folding. */
function apply(name: string, operation) {
  const opaque = (type) => new Value(type, 'operands', 0, constant(type, 1));
  for (const [first, second] of TYPES.flatMap((one) => TYPES.map((other) => [one, other]))) {
    try {
      if (name === 'shuffle') return operation(opaque(first), opaque(first), Array(16).fill(0));
      if (name.includes('Lane')) return operation(opaque(first), 1, opaque(second));
      return operation(opaque(first), opaque(second), opaque(second));
    } catch {}
  }
  throw new Error(`${name} takes no operands`);
}

test.each(Object.entries({ i32, i64, f32, f64, ...simd }))('the operations of %s', (shape, operations) => {
  for (const [name, operation] of Object.entries(operations).filter(([name]) => name !== 'const')) {
    const module = wabt.readWasm(compile(apply(name, operation)), { relaxed_simd: true });
    module.validate();
    const spelling = [...module.toText({}).matchAll(/^ {4}(\w+\.\w+)/gm)].at(-1)[1];
    const plain = (text: string) => text.toLowerCase().replaceAll('_', '');
    // Names of widening and narrowing operations leave out the source's shape.
    const names = [plain(spelling), plain(spelling.replace(/_i\d+x\d+/, ''))];
    expect(names).toContain(plain(`${shape}.${name === 'extendI32S' ? 'extend32S' : name}`));
  }
});

test('constants of every length keep their value', () => {
  const imports = {
    jit: {
      memory: new WebAssembly.Memory({ initial: 1 }),
      table: new WebAssembly.Table({ element: 'anyfunc', initial: 0 }),
    },
  };
  for (let bits = 0n; bits < 64n; bits++) {
    for (const number of [1n << bits, (1n << bits) - 1n, -(1n << bits), -(1n << bits) - 1n]) {
      const { exports } = new WebAssembly.Instance(new WebAssembly.Module(compile(i64.const(number))), imports);
      expect(exports[0]()).toBe(BigInt.asIntN(64, number));
    }
  }
});
