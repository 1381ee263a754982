// Which extension an aarch64 instruction belongs to, by the names that compilers take after `-march=...+`.
import type { Extension } from './extension.ts';

/** From bit 31 down, with a dot for either digit. The first row that matches wins. */
const EXTENSIONS: readonly (readonly [name: string, ...diagrams: string[]])[] = [
  ['sme', '1..0000', '11010101 00000011 0100 0... 011 11111'],
  ['sve', '...0010'],
  ['i8mm', '01.01110 100..... 1010.1', '0.001110 100..... 100111', '0.001111 .0...... 1111.0'],
  [
    'bf16',
    '0.101110 .10..... 111111',
    '01101110 010..... 111011',
    '0.001111 .1...... 1111.0',
    '0.001110 10100001 011010',
    '00011110 01100011 010000',
  ],
  ['sm4', '11001110 010', '11001110 011..... 1100', '11001110 11000000 100001'],
  ['memtag', '1.010001 10', '10011010 110..... 00010.', '10.11010 110..... 000000', '11011001 ..1', '0110100. .0'],
  ['mops', '00011.01 ..0..... ....01'],
  ['ls64', '11111000 001..... 1.0100', '11111000 001..... 101.00'],
  ['tme', '11010101 00100011 0011', '11010101 00000011 00110000 011', '11010100 011'],
  ['cssc', '.0010001 11', '.0011010 110..... 0110', '.1011010 11000000 00011', '.1011010 11000000 001000'],
  ['hbc', '01010100 ........ ........ ...1'],
  ['wfxt', '11010101 00000011 00010000 00'],
  ['rng', '11010101 00111011 00100100 00'],
  ['ssbs', '11010101 00000011 0100.... 001', '11010101 00.11011 01000010 110'],
  ['dit', '11010101 00000011 0100.... 010', '11010101 00.11011 01000010 101'],
  ['pauth', '10011010 110..... 001100'],
];

/** What the translator has, and an older CPU may lack. */
const TRANSLATED: typeof EXTENSIONS = [
  ['lse', '..111000 ..1..... 0...00', '..111000 ..1..... 100000', '..001000 1.1', '0.001000 0.1'],
  ['rcpc', '..111000 10111111 110000', '..011001 ..0..... ....00'],
  ['crc', '.0011010 110..... 010'],
  ['aes', '01001110 00101000 01..10', '0.001110 111..... 111000'],
  ['sha2', '01011110 000..... 0...00', '01011110 00101000 00..10'],
  ['sha3', '11001110'],
  ['dotprod', '0..01110 100..... 100101', '0..01111 10...... 1110.0'],
  ['rdm', '0.1.1110 ..0..... 1000.1', '0.1.1111 ........ 11.1.0'],
  ['pauth', '1101011. 0..11111 00001', '11011010 11000001', '11111000 ..1..... .....1'],
  ['fp16', '.001111. 11', '0...1110 .10..... 00...1', '0...1110 .111100. ....10'],
];

function find(table: typeof EXTENSIONS, code: Uint8Array): string | undefined {
  if (code.length < 4) return undefined;
  const bits = [3, 2, 1, 0].map((index) => code[index].toString(2).padStart(8, '0')).join('');
  const matches = (diagram: string): boolean => new RegExp(`^${diagram.replaceAll(' ', '')}`).test(bits);
  return table.find(([, ...diagrams]) => diagrams.some(matches))?.[0];
}

export function armExtension(code: Uint8Array): Extension | undefined {
  const lacking = find(EXTENSIONS, code);
  if (lacking !== undefined) return { name: lacking, engine: lacking === 'sm4' ? 'unicorn' : 'process' };
  const name = find(TRANSLATED, code);
  return name === undefined ? undefined : { name, engine: 'jit' };
}
