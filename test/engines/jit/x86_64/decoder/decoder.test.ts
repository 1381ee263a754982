import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import iced from 'iced-x86';
import { expect, test } from 'vitest';
import { decode } from '../../../../../engines/jit/x86_64/decoder/decode.ts';
import { linuxX64, need, solo5Reference } from '../../../../support/facilities.ts';
import { ROOT } from '../../../../support/paths.ts';
import { EFFORT, Random } from '../random.ts';
import { describeIced, describeOurs } from './iced.ts';

/** Sweeps through `code`, and returns one disagreement for each mnemonic. With a `stride`, instructions are that far apart. */
function disagreements(code: Uint8Array, stride?: number, seen = new Set<string>()) {
  const decoder = new iced.Decoder(64, code, iced.DecoderOptions.None);
  const theirs = new iced.Instruction();
  const found = new Map<string, string>();
  const text = Buffer.from(code).toString('latin1');
  for (let at = 0; at < code.length; at += stride ?? theirs.length) {
    if (stride) [decoder.position, decoder.ip] = [at, BigInt(at)];
    decoder.decodeOut(theirs);
    const key = text.slice(at, at + theirs.length);
    if (!stride && seen.size === seen.add(key).size) continue;
    const ours = decode(code, at, code.length);
    const [actual, expected] = [describeOurs(ours), describeIced(theirs, ours)];
    const hex = () => Buffer.from(code.subarray(at, at + 15)).toString('hex');
    if (actual !== expected)
      found.set(`${ours.mnemonic} ${theirs.mnemonic}`, `${hex()} is "${expected}", not "${actual}"`);
  }
  decoder.free();
  theirs.free();
  return [...found.values()];
}

function executableSegments(file: Buffer) {
  const headers = Array.from({ length: file.readUInt16LE(56) }, (_, i) =>
    file.subarray(file.readUInt32LE(32) + 56 * i),
  );
  return headers
    .filter((header) => header.readUInt32LE(0) === 1 && header.readUInt32LE(4) & 1)
    .map((header) => file.subarray(header.readUInt32LE(8)).subarray(0, header.readUInt32LE(32)));
}

function expectAgreement(paths: string[]) {
  const seen = new Set<string>();
  const segments = paths.flatMap((path) => executableSegments(readFileSync(path)));
  expect(segments.flatMap((code) => disagreements(code, undefined, seen))).toEqual([]);
  expect(seen.size).toBeGreaterThan(1000);
}

function imagesUnder(folder: string) {
  const names = readdirSync(folder, { recursive: true, encoding: 'utf8' });
  return names.filter((name) => /\.(hvt|spt|virtio)$/.test(name)).map((name) => join(folder, name));
}

test("agrees with iced-x86 on the project's images", () => {
  expectAgreement(imagesUnder(join(ROOT, 'images', 'x86_64')));
});

test("agrees with iced-x86 on Solo5's test images", (context) => {
  need(context, solo5Reference);
  expectAgreement(imagesUnder(join(process.env.SOLO5_REF ?? '', 'tests')));
});

test("agrees with iced-x86 on the host's programs, and on those in TS_TENDER_DECODE", (context) => {
  need(context, linuxX64);
  const chosen = process.env.TS_TENDER_DECODE?.split(delimiter) ?? [];
  expectAgreement(['/bin/sh', '/lib/x86_64-linux-gnu/libm.so.6'].filter(existsSync).concat(chosen));
});

test('agrees with iced-x86 on every opcode under random prefixes and operands', () => {
  const random = new Random('decoder');
  const prefixes = [0x66, 0x66, 0x66, 0xf2, 0xf3, 0xf3, 0xf0, 0x67, 0x64, 0x65, 0x2e, 0x3e, 0x26, 0x36, 0x48, 0x41];
  const escapes = [[], [], [], [0x0f], [0x0f], [0x0f], [0x0f, 0x38], [0x0f, 0x3a]];
  const code = new Uint8Array(32 * 2048 * 60 * EFFORT).map(() => random.word());
  for (let i = 0; i < code.length / 32; i++) {
    const head = Array.from({ length: random.oneIn(50) ? random.below(15) : random.below(3) }, () =>
      random.pick(prefixes),
    );
    if (random.oneIn(2)) head.push(0x40 + random.below(16));
    const vex = [0xc4, (random.below(8) << 5) | random.below(5), (random.word() & 0xff) | random.pick([0, 0x78])];
    const lead = (i & 0xff) >= 0xf0 && random.oneIn(2) ? vex : escapes[(i >> 8) & 7];
    code.set([...head, ...lead, i & 0xff, random.word() | (random.oneIn(3) ? 0xc0 : 0)], 32 * i);
  }
  expect(disagreements(code, 32)).toEqual([]);
});

test('agrees with iced-x86 where a prefix and a whole ModRM byte choose the instruction', () => {
  const heads = [[], [0x66], [0xf2], [0xf3]].flatMap((prefix) =>
    [0x01, 0x1e, 0xae, 0xc7].map((opcode) => [...prefix, 0x0f, opcode]),
  );
  const code = new Uint8Array(32 * 256 * heads.length);
  for (let i = 0; i < code.length / 32; i++) code.set([...heads[i >> 8], i & 0xff], 32 * i);
  expect(disagreements(code, 32)).toEqual([]);
});

test('an instruction that the end of the code cuts short is truncated', () => {
  const code = Buffer.from('66480f3a228424785634127f', 'hex');
  for (let end = 0; end < code.length; end++)
    expect(decode(code, 0, end)).toMatchObject({ mnemonic: 'truncated', next: end });
  expect(decode(code, 0, code.length)).toMatchObject({ mnemonic: 'pinsrq', next: code.length });
});

test('an instruction may have 15 bytes and no more', () => {
  const code = Buffer.concat([Buffer.alloc(100, 0x66), Buffer.from([0x90])]);
  expect(decode(code, 86, code.length).mnemonic).toBe('nop');
  expect(decode(code, 85, code.length).mnemonic).toBe('overlong');
  expect(decode(code, 0, code.length).mnemonic).toBe('overlong');
});
