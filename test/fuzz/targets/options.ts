// Every path lies in the scratch folder and every port is a free one on loopback. The guest sends no frame.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { GUEST_FLAGS } from '../../../apps/cli/flags.ts';
import { readCommandLine } from '../../../apps/cli/parse-flags.ts';
import { readSettings } from '../../../apps/cli/settings.ts';
import { ConsoleCapture } from '../../../apps/library/console-capture.ts';
import { boot, TenderError } from '../../../apps/library/index.ts';
import { identify, launch } from '../../../apps/library/launch.ts';
import { flagName } from '../../../apps/library/options/row.ts';
import { printable } from '../../../src/text.ts';
import { guestBytes, TARGETS, times } from '../support/inputs.ts';
import { ending, refusal, type Target } from '../support/target.ts';

const JUNK = [
  '',
  ' ',
  '?',
  '=',
  ':',
  '\n',
  '\x1b[2J',
  '\0',
  '%s',
  '\ud800',
  'é'.repeat(300),
  '__proto__',
  'constructor',
];
const NUMBERS = ['0', '-1', '0.5', '65536', '4294967296', '1e3', '0x10', '9'.repeat(400), 'NaN'];
const WRONG_TYPES = [null, false, 0, -1, 1.5, 1e9, Number.NaN, Infinity, 7n, [], [null], {}, () => {}, Symbol('?')];

function valueFor(random, usage: string, folder: string): string {
  const junk = random.pick(JUNK);
  if (/=(PATH|FILE|DIR)/.test(usage)) return join(folder, random.pick(['', 'disk', 'file', 'absent/file', junk]));
  if (random.oneIn(3)) return junk;
  if (usage.includes('=SOURCE')) return random.pick(['@user', '@99999', '@', '@-1', '@1e9', `@${'9'.repeat(30)}`]);
  if (usage.includes('=ENGINE')) return random.pick(['auto', 'jit', 'JIT']);
  if (usage.includes('=SIZE') || usage.includes('=TIME'))
    return random.pick([...NUMBERS, '4', '64']) + random.pick(['', 'M', 'kB', 's', 'ms', ' ', 'M5']);
  if (usage.includes('=MAC')) return random.pick(['02:00:00:00:00:01', 'ff:ff:ff:ff:ff:ff', '2:0:0:0:0:100']);
  if (usage.includes('=CIDR')) return `10.${random.pick([0, 256, ''])}.0.${random.below(2)}/${random.below(35)}`;
  if (usage.includes('=PORTS'))
    return `${random.pick(['', '127.0.0.1:', '[:', `${junk}:`])}0:${random.pick(['80', ...NUMBERS])}${random.pick(['', '/udp', '/'])}`;
  return random.pick(usage.includes('=PORT') ? NUMBERS : [...NUMBERS, '1', '4', '512', '1500', '4096']);
}

function flagFor(random, folder: string) {
  // Without a value, these two would use the terminal and gdb's well-known port.
  const flag = random.pick(GUEST_FLAGS.filter(({ usage }) => usage !== '--gdb'));
  const { usage } = flag;
  const device = random.oneIn(8) ? random.pick(JUNK) : usage.startsWith('--block') ? 'storage' : 'service0';
  const name = flagName(flag) + (random.oneIn(10) ? `${random.pick(JUNK).replace('=', '')}s` : '');
  const word = usage.includes(':') && !random.oneIn(3) ? `${name}:${device.replace('=', '')}` : name;
  if (!usage.includes('=')) return [word];
  const value = valueFor(random, usage, folder);
  return !usage.includes('[=') && random.oneIn(3) ? [word, value] : [`${word}=${value}`];
}

async function verdictOf(random, folder: string, start) {
  const image = guestBytes('test_devices', random.pick(TARGETS), 'x86_64');
  const disk = join(folder, 'disk');
  writeFileSync(disk, Buffer.alloc(4096));
  try {
    const guest = await start(image, disk);
    if (guest.gdbPort !== undefined) void guest.stop();
    return ending(await guest.exited);
  } catch (error) {
    return refusal(error);
  }
}

export const flags: Target = {
  quickCases: 300,
  reaches: ['BAD_OPTION', 'DEVICE_UNAVAILABLE', 'exit'],
  run: (random, folder) =>
    verdictOf(random, folder, async (bytes, disk) => {
      const extra = times(1 + random.below(3), () => flagFor(random, folder)).flat();
      try {
        const line = readCommandLine(
          ['--net:service0=@user', `--block:storage=${disk}`, ...extra, 'IMAGE'],
          GUEST_FLAGS,
        );
        const unikernel = identify({ bytes, name: 'IMAGE' });
        const { settings } = readSettings(line, unikernel.image.devices, true);
        const readConsole = (control) => new ConsoleCapture().connect(control.doorbell);
        const session = await launch(unikernel, settings, { notify: () => {}, readConsole });
        return { ...session, exited: session.outcome };
      } catch (error) {
        // Only the command line sees these messages, and it makes each one printable.
        throw error instanceof TenderError ? new TenderError(error.code, printable(error.message)) : error;
      }
    }),
};

/** The library's options as JavaScript may give them, with values of any type. */
export const options: Target = {
  quickCases: 300,
  reaches: ['BAD_OPTION', 'exit'],
  run: (random, folder) =>
    verdictOf(random, folder, (image, disk) => {
      const published = { guestPort: 80, port: 0, address: '127.0.0.1', protocol: 'tcp' };
      const service0 = {
        type: 'user',
        mac: undefined,
        mtu: 1500,
        pcap: undefined,
        subnet: undefined,
        publish: [published],
      };
      const storage = { path: disk, sectorSize: 512, readOnly: false, sync: false, create: 512, ephemeral: false };
      const unset = 'engine signal executableHeap dumpcore gdb profile onNotice publish'
        .split(' ')
        .map((name) => [name, undefined]);
      const given = {
        ...Object.fromEntries(unset),
        ...{
          args: ['a'],
          memory: 4,
          timeout: 10_000,
          trace: join(folder, 'trace'),
          net: { service0 },
          block: { storage },
        },
      };
      const part = random.pick([given, given, given, given.net, given.block, service0, storage, published]);
      const name = random.pick(Object.keys(part));
      // Any true value there means gdb's well-known port.
      part[name] = name === 'gdb' ? { port: random.pick(WRONG_TYPES) } : random.pick(WRONG_TYPES);
      return boot(image, given);
    }),
};
