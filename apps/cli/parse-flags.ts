import { badOption } from '../../src/errors.ts';
import { nearest } from '../../src/nearest.ts';
import { type Flag, flagName } from './flags.ts';

export interface GivenFlag {
  /** Such as `--net`. */
  readonly flag: string;
  /** Empty for a flag that takes none, like `value`. */
  readonly device: string;
  readonly value: string;
}

/** Reads one option in Solo5's form, `--FLAG[:DEVICE][=VALUE]`, which commander cannot. */
export function parseFlag(argument: string, known: readonly Flag[]): GivenFlag {
  const [, flag, device, value] = /^([^:=]*)(?::([^=]*))?(?:=(.*))?$/s.exec(argument) as (string | undefined)[] as [
    string,
    string,
    string?,
    string?,
  ];
  const usage = known.find((candidate) => flagName(candidate) === flag)?.usage;
  if (usage === undefined) {
    const meant = nearest(
      flag.replace(/^-+/, ''),
      known.map((candidate) => flagName(candidate).slice(2)),
    );
    const suggestion = known.find((candidate) => flagName(candidate) === `--${meant}`);
    throw badOption(`there is no option ${flag}; ${suggestion ? `did you mean ${suggestion.usage}?` : 'see --help'}`);
  }
  const deviceFits = usage.includes(':') ? Boolean(device) : device === undefined;
  const valueFits = value === undefined ? !/[^[]=/.test(usage) : value !== '' && usage.includes('=');
  if (!deviceFits || !valueFits) throw badOption(`cannot read ${argument}; write it as ${usage}`);
  return { flag, device: device ?? '', value: value ?? '' };
}

/** Options end at `--` or at the image; the rest is the guest's. Some orchestrators pass empty arguments. */
export function splitAtImage(argv: readonly string[]): {
  options: string[];
  image: string | undefined;
  args: string[];
} {
  let end = argv.findIndex((argument) => argument === '--' || /^[^-]/.test(argument));
  if (end < 0) end = argv.length;
  const rest = argv.slice(argv[end] === '--' ? end + 1 : end);
  const [image, ...args] = rest.slice(Math.max(0, rest.findIndex(Boolean)));
  return { options: argv.slice(0, end).filter(Boolean), image, args };
}
