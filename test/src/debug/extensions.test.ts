import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import iced from 'iced-x86';
import { expect, test } from 'vitest';
import { decodeWord } from '../../../engines/jit/aarch64/decode.ts';
import { decode } from '../../../engines/jit/x86_64/decoder/decode.ts';
import { armExtension } from '../../../src/debug/extensions/aarch64.ts';
import { x86Extension } from '../../../src/debug/extensions/x86_64.ts';
import { parseImage } from '../../../src/image/parse-image.ts';
import { disassemble, spell } from '../../engines/jit/aarch64/capstone.ts';
import { ALL_FORMS, randomWord } from '../../engines/jit/aarch64/forms.ts';
import { EFFORT, Random } from '../../engines/jit/x86_64/random.ts';
import { need, program } from '../../support/facilities.ts';
import { guestImage } from '../../support/paths.ts';
import { crash } from './support.ts';

/** For kernels and hypervisors, or from CPUs of the past. No compiler emits them unasked. */
const UNNAMED =
  /^(INTEL|X64|SEP|SMM|VMX|SMX|SVM|SKINIT|SEV|SMAP|INV|MONITOR|MSRLIST|WRMSRNS|PADLOCK|CET|SGX|OSS|PCONFIG|TDX|UINTR|HRESET|ENQCMD|PTWRITE|TSXLDTRK|AESKLE|KL|RAO|CLZERO|RDPRU|MCOMMIT|RMPQUERY|FRED|LKGS|TSE|MULTIBYTE)/;

function* everyX86Opcode() {
  const legacy = [[], [0x66], [0xf2], [0xf3, 0x48]].flatMap((prefix) =>
    [[], [0x0f], [0x0f, 0x38], [0x0f, 0x3a]].map((map) => [...prefix, ...map]),
  );
  const fields = Array.from({ length: 16 }, (_, bits) => 0x78 | (bits & 7) | ((bits & 8) << 4));
  const vex = fields.flatMap((byte) => [[0xc5, byte | 0x80], ...[0xe1, 0xe2, 0xe3].map((map) => [0xc4, map, byte])]);
  const others = [[0x62, 0xf1, 0x7d, 0x48], ...[0xe8, 0xe9, 0xea].map((map) => [0x8f, map, 0x78])];
  const modRms = [0x0c, 0x10, 0x18, 0x20, 0x28, 0x30, 0x38, 0xca, 0xd0, 0xd5, 0xe8, 0xee, 0xf0, 0xf8];
  for (const head of [...legacy, ...vex, ...others])
    for (let opcode = 0; opcode < 256; opcode++)
      for (const modRm of modRms) yield Uint8Array.from([...head, opcode, modRm, 0x90, 0, 0, 0, 0, 0, 0]);
}

function featuresOf(bytes: Uint8Array) {
  const decoder = new iced.Decoder(64, bytes, iced.DecoderOptions.None);
  const instruction = decoder.decode();
  const features = instruction.isInvalid ? [] : [...instruction.cpuidFeatures()].map((id) => iced.CpuidFeature[id]);
  instruction.free();
  decoder.free();
  return features;
}

test('names the extension that iced-x86 does, for every x86_64 opcode', () => {
  const letters = (name: string) => name.toUpperCase().replace(/[-_!]/g, '').replace('3DNOW', 'D3NOW');
  const wrong = new Map<string, string>();
  const named = new Set<string>();
  for (const bytes of everyX86Opcode()) {
    const features = featuresOf(bytes);
    if (features.length === 0) continue;
    const isTranslated = decode(bytes, 0, bytes.length).mnemonic !== 'invalid';
    const found = x86Extension(bytes);
    if (found) named.add(found.name);
    const isRight = found
      ? (found.engine === 'jit') === isTranslated &&
        features.some((name) => letters(name).includes(letters(found.name)))
      : isTranslated || features.some((name) => UNNAMED.test(name));
    const isVague = found?.name === 'AVX' && !features.includes('AVX');
    if (!isRight || isVague) wrong.set(`${features} as ${found?.name}`, Buffer.from(bytes).toString('hex'));
  }
  expect([...wrong]).toEqual([]);
  expect(named.size).toBeGreaterThan(30);
});

const ARM_SAMPLES = {
  sve: 'ptrue p0.s; ld1w {z0.s}, p0/z, [x0]; cntd x1',
  sme: 'smstart; zero {za}',
  i8mm: 'smmla v0.4s, v1.16b, v2.16b; usdot v0.2s, v1.8b, v2.8b; sudot v0.4s, v1.16b, v2.4b[1]',
  bf16: 'bfcvt h0, s1; bfcvtn v0.4h, v1.4s; bfdot v0.4s, v1.8h, v2.2h[1]; bfmlalb v0.4s, v1.8h, v2.8h',
  sm4: 'sm4e v0.4s, v1.4s; sm3ss1 v0.4s, v1.4s, v2.4s, v3.4s; sm3partw1 v0.4s, v1.4s, v2.4s',
  memtag: 'irg x0, x1; addg x0, x1, #16, #1; stg x0, [x1]; stgp x0, x1, [x2]; subp x0, x1, x2; gmi x0, x1, x2',
  mops: 'cpyfp [x0]!, [x1]!, x2!; setp [x0]!, x1!, x2',
  ls64: 'ld64b x0, [x8]; st64bv x9, x0, [x8]',
  tme: 'tstart x0; tcommit; tcancel #1',
  hbc: 'bc.eq .',
  rng: 'mrs x0, rndr',
  ssbs: 'msr ssbs, #1; mrs x0, ssbs',
  pauth: 'pacga x0, x1, x2; retaa; pacia x0, x1; ldraa x0, [x1]',
  lse: 'ldadd x0, x1, [x2]; swpal w0, w1, [x2]; cas x0, x1, [x2]; casp x0, x1, x2, x3, [x4]',
  rcpc: 'ldapr x0, [x1]',
  crc: 'crc32cx w0, w1, x2',
  aes: 'aese v0.16b, v1.16b; pmull v0.1q, v1.1d, v2.1d',
  sha2: 'sha256h q0, q1, v2.4s; sha1h s0, s1',
  sha3: 'eor3 v0.16b, v1.16b, v2.16b, v3.16b; sha512h q0, q1, v2.2d',
  dotprod: 'udot v0.4s, v1.16b, v2.16b; sdot v0.4s, v1.16b, v2.4b[1]',
  rdm: 'sqrdmlah v0.4s, v1.4s, v2.4s; sqrdmlsh h0, h1, v2.h[1]',
  fp16: 'fadd h0, h1, h2; fmul v0.8h, v1.8h, v2.8h; fsqrt v0.4h, v1.4h',
};

const bytesOf = (word: number) => new Uint8Array(Int32Array.of(word).buffer);

test.for(Object.entries(ARM_SAMPLES))('names what clang assembles with +%s', ([name, source], context) => {
  need(context, program('clang'));
  const options = ['--target=aarch64-none-elf', `-march=armv8-a+${name}`, '-x', 'assembler', '-c', '-o', '-', '-'];
  const object = execFileSync('clang', options, { input: `.ascii "FROM"; ${source}; .ascii "UPTO"` });
  const code = object.subarray(object.indexOf('FROM') + 4, object.indexOf('UPTO'));
  const names = source.split(';').map((_, index) => armExtension(code.subarray(4 * index))?.name);
  expect(new Set(names)).toEqual(new Set([name]));
});

test('names every aarch64 instruction that Capstone knows and the translator lacks, and blames it for no other', () => {
  const random = new Random('extensions');
  const words = ALL_FORMS.flatMap((form) => Array.from({ length: 4 * EFFORT }, () => randomWord(random, form))).flatMap(
    (word) => [word, word ^ (1 << (10 + random.below(22))), random.word() | 0],
  );
  const wrong = words.filter((word) => {
    const found = armExtension(bytesOf(word));
    const { form } = decodeWord(word, 0);
    if (form) return found && found.engine !== 'jit' && !/^m(rs|sr)$/.test(form.mnemonic);
    const theirs = disassemble(word);
    // What a process may not do anyway, and transfers that Arm leaves unpredictable.
    const isExcused = /^(udf|hlt|[hs].c|dcps.|drps|ereta.|sysl?|tlbi|at|dc|ic|msr|mrs|dsb|(ld|st)(n?p|r|x|ax)\w*)$/;
    return theirs !== undefined && (found ? found.engine === 'jit' : !isExcused.test(theirs.mnemonic));
  });
  expect([...new Set(wrong.map(spell))]).toEqual([]);
});

test.for([
  ['x86_64', 'c5f5fed0', /from the AVX2 extension, in illegal.*; build without AVX2, or use --engine=process on Linux/],
  ['aarch64', '2084c0ce', /from the sm4 extension, in illegal.*; build without sm4, or use --engine=unicorn$/],
] as const)('a crash on %s names the extension and an engine', async ([architecture, code, words]) => {
  const image = readFileSync(guestImage('test_fault', 'hvt', architecture));
  const [{ address }] = (await crash(image, ['illegal'], { engine: 'jit' })).frames;
  const text = parseImage(image, 'image').segments.find(({ executable }) => executable);
  if (!text) throw new Error('the image has no text');
  image.write(code, image.indexOf(text.data) + Number(address) - text.address, 'hex');
  expect((await crash(image, ['illegal'], { engine: 'jit' })).message).toMatch(words);
});
