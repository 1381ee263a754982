import { expect, test } from 'vitest';
import { decodeWord } from '../../../engines/jit/aarch64/decode.ts';
import { frontEnd as aarch64 } from '../../../engines/jit/aarch64/front-end.ts';
import { FIRST_SLOTS } from '../../../engines/jit/dispatcher.ts';
import { SHARED_SLOTS } from '../../../engines/jit/linker.ts';
import { FreeRanges } from '../../../engines/jit/region/access-checks.ts';
import { PathBuilder } from '../../../engines/jit/region/path-builder.ts';
import { RegionWriter } from '../../../engines/jit/region/region-writer.ts';
import { createPart } from '../../../engines/jit/region/steps.ts';
import { isHelper, type Signature } from '../../../engines/jit/wasm/code.ts';
import { writeHelper } from '../../../engines/jit/wasm/function-writer.ts';
import { ModuleWriter, surroundings } from '../../../engines/jit/wasm/module-writer.ts';
import { frontEnd as x86_64 } from '../../../engines/jit/x86_64/front-end.ts';
import { ALL_FORMS, randomWord } from './aarch64/forms.ts';
import { encode, FAMILIES } from './x86_64/differential/encodings.ts';
import { LAYOUT } from './x86_64/differential/state.ts';
import { Random } from './x86_64/random.ts';

/** Each form with memory and with a register, where it has them. */
function x86Instructions(random: Random) {
  return Object.values(FAMILIES)
    .flat()
    .flatMap((form) => [0, 0xc1].flatMap((mode) => encode(random, form, { addressing: [mode] })?.instruction ?? []));
}

const aarch64Instructions = (random: Random) => ALL_FORMS.map((form) => decodeWord(randomWord(random, form), 0));

test.for([
  { name: 'x86_64', frontEnd: x86_64, instructionsOf: x86Instructions, fewest: 50 },
  { name: 'aarch64', frontEnd: aarch64, instructionsOf: aarch64Instructions, fewest: 1 },
])('all helpers of $name fit the shared slots at once', ({ frontEnd, instructionsOf, fewest }) => {
  const callees = new Set<Signature>();
  const module = new ModuleWriter(surroundings((callee) => callees.add(callee).size));
  const hostNumbers = { ofFunction: () => 0, ofEmulation: () => 0 };
  const guest = {
    frontEnd,
    mode: 'kernel',
    memory: { layout: LAYOUT },
    freeRanges: new FreeRanges(LAYOUT, []),
    breakpoints: new Set(),
    hostNumbers,
  };
  for (const instruction of instructionsOf(new Random('helpers'))) {
    const builder = new PathBuilder(guest);
    builder.translate(instruction);
    builder.add({ kind: 'return', target: builder.nextAddress(), returnAddress: 0, site: 0 });
    new RegionWriter(module, guest).writePart({ ...createPart(), path: builder.statements });
  }
  // The set grows by what the helpers call in turn.
  for (const callee of callees) if (isHelper(callee)) writeHelper(module, callee);
  const helpers = [...callees].filter(isHelper).length;
  expect(helpers).toBeGreaterThanOrEqual(fewest);
  expect(FIRST_SLOTS.length + helpers).toBeLessThanOrEqual(SHARED_SLOTS);
});
