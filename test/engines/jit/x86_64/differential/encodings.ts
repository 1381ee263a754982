// Random encodings of every row of the opcode tables.
import iced from 'iced-x86';
import { decode } from '../../../../../engines/jit/x86_64/decoder/decode.ts';
import { type Form, formsOf, SELECT, VEX } from '../../../../../engines/jit/x86_64/decoder/forms.ts';
import type { Instruction } from '../../../../../engines/jit/x86_64/decoder/instruction.ts';
import type { Random } from '../random.ts';
import { FLAGS } from './state.ts';

/** Their results differ from run to run, between CPU makers, or between Linux and a guest. */
const INCOMPARABLE = new Set(
  `invalid cpuid rdtsc rdtscp rdpmc rdrand rdseed syscall sysret int int1 int3 iret retf callf jmpf movseg pushseg popseg
  vmcall lss lfs lgs lar lsl verr verw sldt str sgdt sidt smsw`.split(/\s+/),
);

const MAPS = [0, 0x0f00, 0x0f3800, 0x0f3a00, VEX + 0x0f3800, VEX + 0x0f3a00];
const OPCODES = MAPS.flatMap((map) => Array.from({ length: 256 }, (_, low) => map | low));
const FORMS = OPCODES.flatMap(formsOf).filter((form) => !INCOMPARABLE.has(form.mnemonic));

const isX87 = (form: Form) =>
  (form.opcode >= 0xd8 && form.opcode <= 0xdf) || /^(fwait|fxsave|fxrstor)$/.test(form.mnemonic);
const uses = (form: Form, file: string) => form.operands.some((code) => code.file === file);
const isMmx = (form: Form) => uses(form, 'mmx') || form.mnemonic === 'emms';
const isSse = (form: Form) => !isMmx(form) && (uses(form, 'xmm') || /mxcsr|crc32/.test(form.mnemonic));

export const FAMILIES = {
  integer: FORMS.filter((form) => !isX87(form) && !isMmx(form) && !isSse(form)),
  sse: FORMS.filter(isSse),
  mmx: FORMS.filter(isMmx),
  x87: FORMS.filter(isX87),
};

export interface Encoding {
  bytes: Buffer;
  /** As if it stood at address 0. */
  instruction: Instruction;
}

export interface Wishes {
  /** ModRM's mod and r/m fields, and what follows. Unless given, they are random. */
  addressing?: number[];
  /** Only prefixes that a compiler would use, and only the first eight registers in addresses. */
  plain?: boolean;
}

const MANDATORY = { 0: [], [SELECT.prefix66]: [0x66], [SELECT.prefixF3]: [0xf3], [SELECT.prefixF2]: [0xf2] };

function prefixesFor(random: Random, form: Form, { plain, addressing }: Wishes) {
  const prefixes: number[] = [];
  // CPU makers disagree on 16-bit branches.
  if (form.sizing !== 'branch' && random.oneIn(4)) prefixes.push(0x66);
  if (!plain && random.oneIn(8)) prefixes.push(random.pick([0x64, 0x65, 0x67, 0x2e]));
  if (form.lockable && random.oneIn(6)) prefixes.push(0xf0);
  if (form.mask & SELECT.prefixMask) prefixes.push(...MANDATORY[form.match & SELECT.prefixMask]);
  else if (/^(movs|stos|lods|cmps|scas)$/.test(form.mnemonic) && !random.oneIn(3))
    prefixes.push(random.pick([0xf3, 0xf3, 0xf2]));
  const inAddress = plain && addressing && addressing[0] < 0xc0 ? 3 : 0;
  if (!random.oneIn(3) || form.match & SELECT.rexW) prefixes.push(0x40 | (random.below(16) & ~inAddress));
  return prefixes;
}

/** Everything up to and including the opcode. */
function headOf(random: Random, form: Form, wishes: Wishes) {
  const prefixes = prefixesFor(random, form, wishes);
  const [map, last] = [(form.opcode >> 8) & 0xff, form.opcode & 0xff];
  if (form.opcode < VEX) return [...prefixes, ...(form.opcode > 0xffff ? [0x0f] : []), ...(map ? [map] : []), last];
  const rex = prefixes.find((byte) => byte >> 4 === 4) ?? 0;
  const register = form.operands.some(({ place }) => place === 'vex') ? random.below(16) : 0;
  const fields = ((rex & 8) << 4) | ((~register & 15) << 3) | ((form.match & SELECT.prefixMask) / SELECT.prefix66);
  const kept = prefixes.filter((byte) => ![rex, 0x66, 0xf2, 0xf3].includes(byte));
  return [...kept, 0xc4, ((~rex & 7) << 5) | (map === 0x38 ? 2 : 3), fields, last];
}

function randomTail(random: Random) {
  const tail = Array.from({ length: 13 }, () => random.word() & 0xff);
  if (random.oneIn(2)) return tail;
  return tail.map(() => (random.oneIn(3) ? random.below(66) : random.pick([0, 0, 1, 0x7f, 0x80, 0xff, 0xff])));
}

function fits(form: Form, instruction: Instruction) {
  const kindFits = (code: Form['operands'][number], i: number) => {
    const { kind } = instruction.operands[i];
    if (kind === 'memory') return code.place !== 'rm';
    return code.place !== 'memory' && (kind === 'immediate' || kind === 'target' || kind === code.file);
  };
  return (
    instruction.mnemonic === form.mnemonic &&
    instruction.operands.length === form.operands.length &&
    form.operands.every(kindFits)
  );
}

/** Intel's and AMD's CPUs differ on these. */
function dividesMakers({ opcode }: Form, { mnemonic, operands, size, next }: Instruction, bytes: Buffer) {
  if (mnemonic === 'pause') return (bytes[next - 2] & 0xf1) === 0x41;
  return (opcode === 0x0f0d && operands[0].kind === 'register') || (mnemonic === 'movsxd' && size === 2);
}

/** Undefined if the wishes do not suit the form. */
export function encode(random: Random, form: Form, wishes: Wishes = {}): Encoding | undefined {
  for (let attempt = 0; attempt < 100; attempt++) {
    const [mode, ...rest] = wishes.addressing ?? [
      (random.word() | (random.oneIn(3) ? 0xc0 : 0)) & 0xc7,
      random.word() & 0xff,
    ];
    // Instructions that name one register twice have idioms and pitfalls of their own.
    const reg = random.oneIn(8) ? mode & 7 : random.below(8);
    const modRm = ((mode | (reg << 3)) & ~form.mask & 0xff) | (form.match & 0xff);
    const operandBytes = form.hasModRm ? [modRm, ...rest] : [];
    const bytes = Buffer.from([...headOf(random, form, wishes), ...operandBytes, ...randomTail(random)]);
    const instruction = decode(bytes, 0, bytes.length);
    if (fits(form, instruction) && !dividesMakers(form, instruction, bytes))
      return { bytes: bytes.subarray(0, instruction.next), instruction };
  }
  return undefined;
}

const { RflagsBits, OpAccess, RegisterExt } = iced;
const infoFactory = new iced.InstructionInfoFactory();

function flagsOf(bits: number) {
  return Object.entries(FLAGS).reduce((flags, [name, flag]) => (bits & RflagsBits[name] ? flags | flag : flags), 0);
}

/** What iced-x86 says of an instruction: its flags, the general registers that it writes, and where its address is. */
export function effectsOf({ bytes, instruction }: Encoding) {
  const decoder = new iced.Decoder(64, bytes, iced.DecoderOptions.None);
  const decoded = decoder.decode();
  const info = infoFactory.info(decoded);
  const used = info.usedRegisters();
  const written = used
    .filter(
      ({ access, register }) => RegisterExt.isGPR(register) && access !== OpAccess.Read && access !== OpAccess.CondRead,
    )
    .map(({ register }) => RegisterExt.number(RegisterExt.fullRegister(register)));
  let undefinedFlags = flagsOf(decoded.rflagsUndefined);
  // A narrow shift can lose every bit, and then the carry is undefined too.
  if (/^(shl|shr)$/.test(instruction.mnemonic) && instruction.size < 4) undefinedFlags |= FLAGS.CF;
  const offsets = decoder.getConstantOffsets(decoded);
  const effects = {
    reads: flagsOf(decoded.rflagsRead),
    changes: flagsOf(decoded.rflagsModified),
    undefinedFlags,
    written,
    displacementAt: offsets.displacementOffset,
    displacementSize: offsets.displacementSize,
  };
  for (const owned of [...used, offsets, info, decoded, decoder]) owned.free();
  return effects;
}

export function disassemble(bytes: Buffer, address: number) {
  const decoder = new iced.Decoder(64, bytes, iced.DecoderOptions.None);
  decoder.ip = BigInt(address);
  return decoder
    .decodeAll()
    .map((line) => `${line.ip.toString(16)} ${line}`)
    .filter((line) => !line.endsWith('ud2'));
}
