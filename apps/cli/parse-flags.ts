import { badOption } from '../../src/errors.ts';
import { nearest } from '../../src/nearest.ts';
import { flagName } from '../library/options/row.ts';
import type { CommandFlag } from './flags.ts';

export interface GivenFlag {
  readonly flag: CommandFlag;
  /** As it was typed, such as `-p`. */
  readonly name: string;
  readonly device?: string;
  /** Empty for a flag that takes none. */
  readonly value: string;
}

export interface CommandLine {
  readonly given: readonly GivenFlag[];
  readonly image: string | undefined;
  readonly args: readonly string[];
  /** A `--` before the image says that the user knows where the options end. */
  readonly isDelimited: boolean;
  /** With it, the rest was not checked. */
  readonly question?: '--help' | '--version';
}

/** What other programs call our options. */
const HABITS: readonly (readonly [typed: RegExp, meant: string])[] = [
  [/^(ports?|forward|hostfwd|expose)$/, 'publish'],
  [/^(disk|drive|hda|volume|mount)$/, 'block'],
  [/^(nic|tap|netdev|network)$/, 'net'],
  [/^read-?only$/, 'block-readonly'],
  [/^ram$/, 'mem'],
];

export function findFlag(name: string, known: readonly CommandFlag[]): CommandFlag | undefined {
  return known.find((flag) => [flagName(flag), flag.short, flag.alias].includes(name));
}

function needsValue({ usage }: CommandFlag): boolean {
  return /[^[]=| /.test(usage);
}

function unknownFlag(name: string, known: readonly CommandFlag[]): Error {
  const bare = name.replace(/^-+/, '');
  const names = known.filter(({ usage }) => usage.startsWith('--')).map((flag) => flagName(flag).slice(2));
  const meant = findFlag(`--${HABITS.find(([typed]) => typed.test(bare))?.[1] ?? nearest(bare, names)}`, known);
  return badOption(`there is no option ${name}; ${meant ? `did you mean ${meant.usage}?` : 'see --help'}`);
}

/** Solo5's `--FLAG[:DEVICE][=VALUE]`, which commander cannot read, or getopt's `-fVALUE`. */
export function splitWord(
  word: string,
  known: readonly CommandFlag[],
): { name: string; device?: string; value?: string } {
  const [, name = word, device, value] = /^([^:=]*)(?::([^=]*))?(?:=(.*))?$/s.exec(word) ?? [];
  const short = word.slice(0, 2);
  // QEMU's `-net` is not `-n et`.
  if (word.length > 2 && findFlag(short, known) && !findFlag(`-${name}`, known))
    return { name: short, value: word.slice(word[2] === '=' ? 3 : 2) };
  return { name, device, value };
}

/** Takes one option, with its value, from the front of `words`. */
function takeFlag(word: string, words: string[], known: readonly CommandFlag[]): GivenFlag | Error {
  let { name, device, value } = splitWord(word, known);
  const flag = findFlag(name, known);
  if (!flag) return unknownFlag(name, known);
  const takesValue = needsValue(flag) || flag.usage.includes('=');
  if (value !== undefined && !takesValue && !name.startsWith('--')) {
    words.unshift(`-${value}`);
    value = undefined;
  }
  if (value === undefined && needsValue(flag)) {
    if (!/^([^-]|-\d)/.test(words[0] ?? '')) return badOption(`${word} needs a value; write it as ${flag.usage}`);
    value = words.shift();
  }
  const deviceFits = device === undefined || (device !== '' && flag.deviceType !== undefined);
  if (!deviceFits || (value !== undefined && (value === '' || !takesValue)))
    return badOption(`cannot read ${word}; write it as ${flag.usage}`);
  return { flag, name, device, value: value ?? '' };
}

/** Options end at `--` or at the image; the rest is the guest's. Some orchestrators pass empty arguments. */
export function readCommandLine(argv: readonly string[], known: readonly CommandFlag[]): CommandLine {
  const words = [...argv];
  const given: GivenFlag[] = [];
  const questions: string[] = [];
  let problem: Error | undefined;
  while (words.length > 0 && words[0] !== '--' && !/^[^-]/.test(words[0])) {
    const word = words.shift();
    if (!word) continue;
    const taken = ['-h', '--help', '-v', '--version'].includes(word) ? word : takeFlag(word, words, known);
    if (typeof taken === 'string') questions.push(taken);
    else if (taken instanceof Error) problem ??= taken;
    else given.push(taken);
  }
  const isDelimited = words[0] === '--';
  const rest = words.slice(isDelimited ? 1 : 0);
  const [image, ...args] = rest.slice(Math.max(0, rest.findIndex(Boolean)));
  const [asked] = questions;
  if (asked === '-v' && image)
    throw badOption('-v shows the version, and runs nothing; for a disk use --block=PATH, and to see more use --trace');
  if (asked === undefined && problem) throw problem;
  const question = asked === undefined ? undefined : asked.includes('h') ? '--help' : '--version';
  return { given, image, args, isDelimited, question };
}

/** The last one counts, as in Solo5. */
export function lastValue(given: readonly GivenFlag[], name: string): string | undefined {
  return given.findLast(({ flag }) => flagName(flag) === name)?.value;
}
