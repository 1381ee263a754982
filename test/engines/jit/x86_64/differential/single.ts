// A snippet of one instruction.
import { decode } from '../../../../../engines/jit/x86_64/decoder/decode.ts';
import type { Form } from '../../../../../engines/jit/x86_64/decoder/forms.ts';
import { NO_REGISTER } from '../../../../../engines/jit/x86_64/decoder/instruction.ts';
import { type SnippetMaker, UD2 } from './compare.ts';
import { effectsOf, encode } from './encodings.ts';
import { excuseInstruction } from './excuses.ts';
import { prepare, randomAddress, segmentBase } from './prepare.ts';
import { flavourFor, randomState } from './values.ts';

export function single(form: Form): SnippetMaker {
  return (random, address) => {
    const encoding = encode(random, form);
    if (!encoding) throw new Error(`no encoding of ${form.mnemonic} decodes as one`);
    const { undefinedFlags, displacementAt, displacementSize } = effectsOf(encoding);
    const { length } = encoding.bytes;
    // A branch that is taken stops at the second trap.
    const bytes = Buffer.concat([encoding.bytes, UD2, UD2]);
    const [first] = form.operands;
    if (first?.place === 'relative') bytes.writeIntLE(UD2.length, length - first.sizes[0], first.sizes[0]);

    const fixedAddress = (at: number) => {
      const memory = decode(Buffer.concat([Buffer.alloc(at), bytes]), at, at + length).operands.find(
        ({ kind }) => kind === 'memory',
      );
      return memory?.kind === 'memory' && memory.base === NO_REGISTER && memory.index === NO_REGISTER
        ? memory
        : undefined;
    };
    const fixed = fixedAddress(0);
    let { instruction } = encoding;
    if (fixed) {
      const relative = fixedAddress(1)?.displacement !== fixed.displacement;
      const displacement = (randomAddress(random, fixed.size) - segmentBase(fixed)) & 0x7fffffff;
      bytes.fill(0, displacementAt, displacementAt + displacementSize);
      bytes.writeInt32LE(relative ? displacement - address - length : displacement, displacementAt);
      instruction = {
        ...instruction,
        operands: instruction.operands.map((each) => (each.kind === 'memory' ? { ...each, displacement } : each)),
      };
    }

    const operandAddresses = new WeakMap<Buffer, number | undefined>();
    return {
      name: form.mnemonic,
      bytes,
      makeState() {
        const state = randomState(random, flavourFor(random, form.mnemonic));
        operandAddresses.set(state, prepare(random, state, instruction, address + length + UD2.length));
        return state;
      },
      undefinedFlags: (offset) => (offset === 0 ? 0 : undefinedFlags),
      excuse: (outcome) => excuseInstruction(outcome, instruction, operandAddresses.get(outcome.before) ?? 0),
    };
  };
}
