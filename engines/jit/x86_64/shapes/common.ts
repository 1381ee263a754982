// The shapes that compilers use most. Any other one costs a guest a module of its own when it first runs.
import { KEY, TRAIT, traitsOf } from './opcode-traits.ts';

const ANY_WIDTH = [0, KEY.rexW];

/** Prefixes, and opcodes in hex as keys have them. Each stands for its register and memory forms, and all of a group. */
const COMMON: readonly (readonly [prefixes: readonly number[], opcodes: string])[] = [
  [
    [0],
    '00 02 04 08 0a 0c 20 22 24 28 2a 2c 30 32 34 38 3a 3c 50 58 68 6a 70-7f 80 84 86 88 8a 90 a8 b0 c0 c2 c3 c6 c9',
  ],
  [[0], 'd0 e8 e9 eb f6 fc fe 110 111 112 116 117 118 11f 128 129 180-19f 1ae'],
  [
    ANY_WIDTH,
    '01 03 05 09 0b 0d 11 13 19 1b 21 23 25 29 2b 2d 31 33 35 39 3b 3d 63 69 6b 81 83 85 87 89 8b 8d 8f 98 99',
  ],
  [ANY_WIDTH, 'a9 b8 c1 c7 d1 d3 f7 ff 140-14f 1a3 1a4 1ab 1ac 1af 1b6 1b7 1ba 1bc-1bf 1c8'],
  [
    [KEY.size],
    '01 09 25 39 3b 3d 81 83 85 89 90 c1 c7 f7 11f 128 129 157 160-162 16a 16c-16f 17e 17f 1d4 1d6 1db 1eb 1ef 1fb 1fe',
  ],
  [[KEY.size | KEY.rexW], '16e 17e'],
  [[KEY.rep], '90 a4 aa ab c3 110 111 11e 16f 17e 17f 1bc'],
  [[KEY.rep | KEY.rexW], 'a5 ab 1bc'],
  [[0], '8c 8e ee ef f4 fa fb 100 101 105 120 122 130-132 1a2'],
  [[KEY.rexW], 'cb cf 1a5 1ad'],
  [[KEY.repne], '110 111 112 12a'],
  [[KEY.repne | KEY.rexW], '12a 12c'],
  [[KEY.size], '12e 12f 154 166 172 176 1f8'],
  [[0], 'a4 e3 1b3'],
  [[KEY.lock, KEY.lock | KEY.rexW], '01 09 83 1b1 1c1'],
];

/** With the prefix 66, in the register form: opcodes that have their immediates in their keys, and the usual ones. */
const SELECTING = { '170': '00 1b 4e 55 aa e0 ff', '173/3': '04 08 0c', '173/7': '04 08 0c' };

/** Those that often name ah, ch, dh or bh. */
const HIGH_BYTES = [0x30, 0x80, 0x86, 0x88, 0xf6, 0x1b6];

function* opcodesOf(list: string): Generator<number> {
  for (const range of list.split(' ')) {
    const [first, last = first] = range.split('-').map((digits) => Number.parseInt(digits, 16));
    for (let opcode = first; opcode <= last; opcode++) yield opcode;
  }
}

/** Bits of the key, and opcodes, each with the number in its group if it has one. */
const INLINED: readonly (readonly [bits: number, opcodes: string])[] = [
  [KEY.rexW, '89 8b 8d 3b 39 c7/0 1b6'],
  [KEY.rexW | KEY.registerForm, '89 01 09 11 21 29 31 39 85 b8 c7/0 83/0 83/5 83/7 c1/4 c1/5 c1/7 d1/7'],
  [KEY.registerForm, '89 01 31 85 a8 f6/0 b8 50 58 c3 e8 e9 eb 72 73 74 75 76 182 184 185'],
  [0, '89 8b 1b6'],
];

function keyOf(name: string): number {
  const [opcode, member = '0'] = name.split('/');
  return Number.parseInt(opcode, 16) | (Number(member) << (KEY.modRmShift + 3));
}

export function inlinedKeys(): number[] {
  return INLINED.flatMap(([bits, list]) => list.split(' ').map((name) => bits | keyOf(name)));
}

export function* commonKeys(): Generator<number> {
  for (const [name, immediates] of Object.entries(SELECTING)) {
    for (const immediate of opcodesOf(immediates))
      yield keyOf(name) + KEY.size + KEY.registerForm + immediate * 2 ** KEY.immediateShift;
  }
  for (const [allPrefixes, list] of COMMON) {
    for (const opcode of opcodesOf(list)) {
      const traits = traitsOf(opcode);
      const forms = traits & TRAIT.hasModRm ? [0, KEY.registerForm] : [KEY.registerForm];
      const highBytes = HIGH_BYTES.includes(opcode) ? [0, 4, 0x20, 0x24] : [0];
      for (let reg = 0; reg <= (traits & 0x38); reg += 8) {
        for (const prefixes of allPrefixes)
          for (const high of highBytes)
            yield* forms.map((form) => opcode | prefixes | form | ((reg | high) << KEY.modRmShift));
      }
    }
  }
}
