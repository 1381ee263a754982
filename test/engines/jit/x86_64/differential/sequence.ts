// Random programs, with branches, loops and calls. They catch faults in lazy flags and in registers kept in locals.
import type { Form } from '../../../../../engines/jit/x86_64/decoder/forms.ts';
import type { Random } from '../random.ts';
import { type SnippetMaker, UD2 } from './compare.ts';
import { effectsOf, encode } from './encodings.ts';
import { mayBeUndefined, TRANSCENDENTAL } from './excuses.ts';
import { FLAGS, RBP, RBX, RSP, setGeneral, WINDOW } from './state.ts';
import { type Flavour, randomState } from './values.ts';

const LOOP_COUNTER = 15;
/** These need a prepared state, or their results need an excuse. */
const UNSUITED =
  /^(j.*|call|ret|loop.*|enter|leave|popf|pushf|(mov|cmp|sto|lod|sca|in|out)s|xlat|in|out|hlt|cli|sti|ud2|movcr|movdr|.*msr|l[gil]dt|ltr|lmsw|inv.*|wbinvd|clts|swapgs|rcp..|rsqrt..|maskmov.*|..mxcsr|fld(cw|env)|fnstenv|f.?rstor|f.save|fbld)$/;

/** Bytes, and the flags that are undefined at the start of each. */
interface Program {
  bytes: number[];
  undefinedAt: number[];
  undefinedNow: number;
}

interface Place {
  random: Random;
  forms: Form[];
  inLoop: boolean;
  inCall: boolean;
}

function emit(program: Program, bytes: Iterable<number>) {
  for (const byte of bytes) {
    program.bytes.push(byte);
    program.undefinedAt.push(program.undefinedNow);
  }
}

/** Emits a branch, and returns the function that makes it land at the program's end as it then is. */
function branch(program: Program, opcode: number[]) {
  emit(program, [...opcode, 0, 0, 0, 0]);
  const from = program.bytes.length;
  return (to = program.bytes.length) =>
    program.bytes.splice(from - 4, 4, ...Buffer.from(Int32Array.of(to - from).buffer));
}

function addressing({ random, inCall }: Place) {
  const offset = random.oneIn(8) ? random.word() & 0xff : (random.below(4) - 2) * 16;
  if (!random.oneIn(3)) return [0xc0 | random.below(4)];
  if (random.oneIn(12)) return [0x40 | RBX, offset];
  return inCall || !random.oneIn(4) ? [0x40 | RBP, offset] : [0x40 | RSP, 0x24, offset];
}

function addInstruction(program: Program, place: Place) {
  for (let attempt = 0; attempt < 100; attempt++) {
    const form = place.random.pick(place.forms);
    const encoding = encode(place.random, form, { plain: true, addressing: addressing(place) });
    if (!encoding || mayBeUndefined(encoding.instruction)) continue;
    const { operands, mnemonic } = encoding.instruction;
    if (form.operands.some((code) => code.place === 'absolute')) continue;
    // These would end most programs early with a fault.
    if (/^(i?div|bt.?)$/.test(mnemonic) && !place.random.oneIn(6)) continue;
    const { reads, changes, undefinedFlags, written } = effectsOf(encoding);
    const movesStack = /^(push|pop)$/.test(mnemonic) && !place.inCall;
    const pinned = (index: number) => index === RBP || index === LOOP_COUNTER || (index === RSP && !movesStack);
    if (written.some(pinned) || (mnemonic === 'fnstsw' ? ~0xffff : reads) & program.undefinedNow) continue;
    emit(program, encoding.bytes);
    // A shift by a count of zero leaves the flags as they were.
    const mayKeepFlags = /^(s[ah][lr]d?|r[oc][lr])$/.test(mnemonic) && operands.length > 1;
    program.undefinedNow = (program.undefinedNow & (mayKeepFlags ? -1 : ~changes)) | undefinedFlags;
    return;
  }
}

const { CF, PF, ZF, SF, OF } = FLAGS;
const CONDITION_READS = [OF, CF, ZF, CF | ZF, SF, PF, SF | OF, ZF | SF | OF];

function addConditional(program: Program, place: Place, length: number) {
  const condition = place.random.below(16);
  const before = program.undefinedNow;
  if (CONDITION_READS[condition >> 1] & before) return;
  const land = branch(program, [0x0f, 0x80 | condition]);
  addBlock(program, place, length);
  land();
  program.undefinedNow |= before;
}

function addLoop(program: Program, place: Place, length: number) {
  emit(program, [0x41, 0xb7, 1 + place.random.below(4)]); // mov r15b, count
  const top = program.bytes.length;
  const entry = program.undefinedNow | ~0xffff;
  program.undefinedNow = entry;
  addBlock(program, { ...place, inLoop: true }, length);
  // dec keeps the carry alive around the loop, and sub replaces an undefined one.
  emit(program, program.undefinedNow & CF ? [0x41, 0x80, 0xef, 1] : [0x41, 0xfe, 0xcf]);
  program.undefinedNow &= ~0xffff;
  branch(program, [0x0f, 0x85])(top);
}

function addCall(program: Program, place: Place, length: number) {
  const enter = branch(program, [0xe8]);
  const skip = branch(program, [0xe9]);
  enter();
  addBlock(program, { ...place, inCall: true }, length);
  emit(program, [0xc3]);
  skip();
}

function addBlock(program: Program, place: Place, length: number) {
  const { random } = place;
  for (let i = 0; i < length; i++) {
    const inner = random.below(Math.min(length, 6));
    if (random.oneIn(6)) addConditional(program, place, inner);
    else if (random.oneIn(16) && !place.inLoop) addLoop(program, place, inner);
    else if (random.oneIn(24)) addCall(program, place, inner);
    else if (random.oneIn(10))
      emit(program, [0x48, 0x8d, 0x5d, 16 * random.below(4)]); // lea rbx, [rbp + offset]
    else addInstruction(program, place);
  }
}

/** `common` forms are chosen as often as all of `candidates` together. */
export function sequence(candidates: Form[], common: Form[], flavours: Flavour[]): SnippetMaker {
  const suits = ({ mnemonic }: Form) => !UNSUITED.test(mnemonic) && !TRANSCENDENTAL.test(mnemonic);
  const [rare, frequent] = [candidates.filter(suits), common.filter(suits)];
  return (random, address) => {
    // With few forms in each program, they meet each other often.
    const forms = Array.from({ length: 16 }, (_, i) => random.pick(i & 1 ? rare : frequent));
    const program: Program = { bytes: [], undefinedAt: [], undefinedNow: 0 };
    addBlock(program, { random, forms, inLoop: false, inCall: false }, 2 + random.below(16));
    // Hot code keeps only the flags that are read: pushf, then mov qword [rsp], 0 to hide the undefined ones.
    emit(program, [0x9c, 0x48, 0xc7, 0x04, 0x24, 0, 0, 0, 0, ...UD2]);
    return {
      name: `${address}`,
      bytes: Buffer.from(program.bytes),
      makeState() {
        const state = randomState(random, random.pick(flavours));
        for (const register of [RBP, RBX]) setGeneral(state, register, WINDOW + 128);
        setGeneral(state, RSP, WINDOW + 512);
        return state;
      },
      undefinedFlags: (offset) => program.undefinedAt[offset],
    };
  };
}
