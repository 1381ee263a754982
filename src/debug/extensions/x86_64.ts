// Which extension an x86_64 instruction belongs to, from its opcode alone.
import { hexOfBytes } from '../../bytes.ts';
import type { Extension } from './extension.ts';

const MAPS = ['-', '0f', '0f38', '0f3a'];
const IMPLIED_PREFIXES = ['np', '66', 'f3', 'f2'];
const IGNORED_PREFIX = /^(4.|26|2e|36|3e|64|65|67|f0)$/;
const TRANSLATED = ['BMI1', 'BMI2', 'ADX', 'MOVBE', 'RDRAND', 'RDSEED'];

/**
 * The first row that matches wins. An instruction is spelled as its form (`old`, or `v128` or `v256` after a VEX
 * prefix), its mandatory prefix, its map, its opcode, and its ModRM byte as `m/REG` or `r/REG/RM`.
 */
const EXTENSIONS: readonly (readonly [name: string, pattern: RegExp])[] = [
  ['BMI1', /^v128 np 0f38 f[237]/],
  ['BMI2', /^v128 .. (0f38 f[5-7]|0f3a f0)/],
  ['AVX-512', /^v... .. (0f (4.|9.)|0f3a 3[0-3])/],
  ['AMX', /^v128 .. 0f38 (4[9b]|5[ce]|6c)/],
  ['FMA', /^v... 66 0f38 [9ab][6-9a-f]/],
  ['FMA4', /^v... 66 0f3a (5[c-f]|[67][89a-f])/],
  ['XOP', /^v... 66 0f3a 4[89]/],
  ['F16C', /^v... 66 (0f38 13|0f3a 1d)/],
  ['GFNI', /^\w+ 66 (0f38 cf|0f3a c[ef])/],
  ['VAES', /^v256 66 0f38 d[c-f]/],
  ['VPCLMULQDQ', /^v256 66 0f3a 44/],
  ['AVX-VNNI', /^v... .. 0f38 (5[0-3]|d[23])/],
  ['AVX-IFMA', /^v... 66 0f38 b[45]/],
  ['AVX-NE-CONVERT', /^v... .. 0f38 (72|b[01])/],
  ['CMPccXADD', /^v128 66 0f38 e./],
  ['SHA512', /^v256 f2 0f38 c[b-d]/],
  ['SM4', /^v... f. 0f38 da/],
  ['SM3', /^v128 .. (0f38 da|0f3a de)/],
  ['AVX2', /^v... 66 (0f38 (16|1[89] r|36|4[5-7]|5[89a]|7[89]|8[ce]|9[0-3])|0f3a (0[0-2]|3[89]|46))/],
  ['AVX', /^v256 .. (0f (6f|7[7-9a-f]|d0|e[67]|f0)|0f38 (0[c-f]|1[7-9a]|2[c-f]))/],
  ['AVX2', /^v256 .. (0f [67d-f].|0f38|0f3a (0[ef]|4[2c]))/],
  ['AVX', /^v/],
  ['ADX', /^old (66|f3) 0f38 f6/],
  ['MOVBE', /^old (np|66) 0f38 f[01] m/],
  ['SHA', /^old np (0f38 c[89a-d]|0f3a cc)/],
  ['SSE4A', /^old ((66|f2) 0f 7[89]|f. 0f 2b)/],
  ['3DNow!', /^old .. 0f 0[ef]/],
  ['FSGSBASE', /^old f3 0f ae r\/[0-3]/],
  ['XSAVE', /^old np 0f (ae m\/[4-6]|c7 m\/[3-5]|01 r\/2\/[01])/],
  ['CLWB', /^old 66 0f ae m\/6/],
  ['CLFLUSHOPT', /^old 66 0f ae m\/7/],
  ['WAITPKG', /^old (66|f.) 0f ae r\/6/],
  ['RDPID', /^old f3 0f c7 r\/7/],
  ['RDRAND', /^old (np|66) 0f c7 r\/6/],
  ['RDSEED', /^old (np|66) 0f c7 r\/7/],
  ['RTM', /^old (.. - c[67] r\/7\/0|np 0f 01 r\/2\/[56])/],
  ['SERIALIZE', /^old np 0f 01 r\/5\/0/],
  ['PKU', /^old np 0f 01 r\/5\/[67]/],
  ['MOVDIRI', /^old np 0f38 f9/],
  ['MOVDIR64B', /^old 66 0f38 f8/],
];

function spell(form: string, prefix: string, map: number, rest: Uint8Array): string {
  const [, modRm = 0] = rest;
  const operand = modRm < 0xc0 ? `m/${(modRm >> 3) & 7}` : `r/${(modRm >> 3) & 7}/${modRm & 7}`;
  return `${form} ${prefix} ${MAPS[map]} ${hexOfBytes(rest.subarray(0, 1))} ${operand}`;
}

function spellAfterPrefixes(prefix: string, code: Uint8Array): string {
  const [first, second, third] = code;
  if (first === 0xc4 || first === 0xc5) {
    const [map, fields, length] = first === 0xc4 ? [second & 31, third, 3] : [1, second, 2];
    return spell(fields & 4 ? 'v256' : 'v128', IMPLIED_PREFIXES[fields & 3], map, code.subarray(length));
  }
  const map = first !== 0x0f ? 0 : second === 0x38 ? 2 : second === 0x3a ? 3 : 1;
  return spell('old', prefix, map, code.subarray(Math.min(map, 2)));
}

function nameOf(bytes: Uint8Array): string | undefined {
  let [prefix, code] = ['np', bytes];
  for (; code.length > 0; code = code.subarray(1)) {
    const byte = hexOfBytes(code.subarray(0, 1));
    if (byte === 'f2' || byte === 'f3' || (byte === '66' && prefix === 'np')) prefix = byte;
    else if (byte !== '66' && !IGNORED_PREFIX.test(byte)) break;
  }
  if (code[0] === 0x62) return 'AVX-512';
  if (code[0] === 0xd5) return 'APX';
  const [map, opcode] = [code[1] & 31, code[3]];
  if (code[0] === 0x8f && map >= 8) return opcode === 0x12 ? 'LWP' : map === 10 || opcode <= 2 ? 'TBM' : 'XOP';
  const spelling = spellAfterPrefixes(prefix, code);
  return EXTENSIONS.find(([, pattern]) => pattern.test(spelling))?.[0];
}

export function x86Extension(code: Uint8Array): Extension | undefined {
  const name = nameOf(code);
  return name === undefined ? undefined : { name, engine: TRANSLATED.includes(name) ? 'jit' : 'process' };
}
