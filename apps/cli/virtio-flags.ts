import { badOption } from '../../src/errors.ts';
import { type Flag, flagName, GUEST_FLAGS } from './flags.ts';
import { type GivenFlag, parseFlag } from './parse-flags.ts';

const SHARED = /^--(mem|timeout|net.*|publish|block|block-readonly)$/;

const OWN_HELP: Readonly<Record<string, string>> = {
  '--mem': 'guest memory (default 128)',
  '--net': '@user (needs no root), or a TAP interface',
  '--net-mtu': 'the MTU of @user (default 1500)',
};

/** The options of `run` that also mean something to QEMU. */
export const VIRTIO_FLAGS: Readonly<Record<string, readonly Flag[]>> = Object.fromEntries(
  Object.entries(GUEST_FLAGS).map(([heading, flags]) => [
    heading,
    flags
      .filter((flag) => SHARED.test(flagName(flag)))
      .map((flag) => ({ ...flag, help: OWN_HELP[flagName(flag)] ?? flag.help })),
  ]),
);

/** solo5-virtio-run's own. */
export const SHORT_FLAGS: readonly Flag[] = [
  { usage: '-m MB', help: 'the same as --mem' },
  { usage: '-n TAP[:MTU]', help: "attach the manifest's next network device" },
  { usage: '-d PATH', help: "attach the manifest's next block device" },
  { usage: '-H kvm|qemu', help: 'use KVM, or emulate (default: KVM where it is fast)' },
  { usage: '-q', help: "do not print QEMU's command" },
];

export interface VirtioCommandLine {
  readonly given: readonly GivenFlag[];
  readonly image: string | undefined;
  readonly args: readonly string[];
}

export function checkAppliesToVirtio({ flag }: GivenFlag): void {
  if (!SHARED.test(flag))
    throw badOption(`${flag} does not work for a virtio image, which runs under QEMU; leave it out, or build for hvt`);
}

/** Short flags are read as getopt reads them: `-m 64`, `-m64` and `-qm 64`. */
export function parseVirtioCommandLine(argv: readonly string[]): VirtioCommandLine {
  const rest = [...argv];
  const given: GivenFlag[] = [];
  const add = (flag: string, value = ''): number => given.push({ flag, device: '', value });
  while (/^-./.test(rest[0] ?? '')) {
    const word = rest.shift() as string;
    const [, quiet, letter, attached] = /^-(q*)(?:([mndH])(.*))?$/s.exec(word) ?? [];
    if (word === '--') break;
    if (['-h', '--help', '--version'].includes(word)) add(word);
    else if (quiet === undefined) given.push(parseFlag(word, Object.values(GUEST_FLAGS).flat()));
    if (quiet) add('-q');
    if (!letter) continue;
    const value = attached || rest.shift();
    if (!value) throw badOption(`-${letter} needs a value; see --help`);
    if (letter === 'm') add('--mem', inMegabytes(value));
    else add(`-${letter}`, value);
  }
  const [image, ...args] = rest;
  return { given, image, args: args[0] === '--' ? args.slice(1) : args };
}

/** solo5-virtio-run hands the size to QEMU, so scripts may have its units. */
function inMegabytes(size: string): string {
  const [, count, unit] = /^(\d+)([MG])$/i.exec(size) ?? [];
  return count ? `${Number(count) * (/G/i.test(unit) ? 1024 : 1)}` : size;
}
