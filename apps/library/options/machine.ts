import { MIB } from '../../../abi/architecture.ts';
import { MAX_COMMAND_LINE } from '../../../abi/boot.ts';
import { utf8 } from '../../../src/bytes.ts';
import { badOption } from '../../../src/errors.ts';
import { printable } from '../../../src/text.ts';
import type { EngineName } from '../engine-name.ts';
import { checkPublications } from './network.ts';
import {
  checkBoolean,
  checkNumber,
  checkObject,
  checkString,
  checkTable,
  integer,
  isObject,
  listOf,
  oneOf,
  type Row,
  wrongType,
} from './row.ts';
import type { BootOptions } from './types.ts';
import { parseNumber, parsePath, parseSizeIn, parseTime } from './units.ts';

const DEFAULT_GDB_PORT = 1234;
const ENGINE_NAMES: readonly EngineName[] = ['kvm', 'process', 'jit', 'unicorn'];

function encodeCommandLine(args: readonly string[]): Uint8Array {
  const bytes = utf8(args.join(' '));
  if (bytes.includes(0)) throw badOption("the guest's arguments contain a NUL character; remove it");
  if (bytes.length <= MAX_COMMAND_LINE) return bytes;
  throw badOption(
    `the guest's arguments take ${bytes.length} bytes, and Solo5 allows ${MAX_COMMAND_LINE}; shorten them`,
  );
}

function isAbortSignal(value: unknown): value is AbortSignal {
  return typeof value === 'object' && value !== null && typeof Reflect.get(value, 'throwIfAborted') === 'function';
}

/** The options of a whole guest. */
export const MACHINE_OPTIONS = {
  args: { check: (value, name) => encodeCommandLine(listOf(checkString)(value, name)) },
  memory: {
    flags: [
      {
        usage: '--mem=SIZE',
        short: '-m',
        alias: '--memory',
        heading: 'Machine',
        help: 'guest memory, such as 64 (in MB) or 1G (default 512)',
        parse: (text, name) => parseSizeIn(MIB, text, name) / MIB,
        qemu: 'guest memory, such as 64 (in MB) or 1G (default 128)',
      },
    ],
    // The target sets the upper limit.
    check(value, name): number {
      const megabytes = checkNumber(value, name);
      if (Number.isInteger(megabytes) && megabytes > 0) return megabytes;
      throw badOption(`${name} cannot be ${megabytes} MB; give a whole number of MB, such as 512`);
    },
  },
  engine: {
    flags: [
      {
        usage: '--engine=ENGINE',
        heading: 'Machine',
        help: `auto (default), ${ENGINE_NAMES.join(', ')}`,
        qemu: 'jit, to do without QEMU',
      },
    ],
    check: oneOf('engine', ['auto', ...ENGINE_NAMES]),
  },
  timeout: {
    flags: [
      {
        usage: '--timeout=TIME',
        heading: 'Machine',
        help: 'end the guest after 30 (seconds), 500ms or 2m, with status 124',
        parse: parseTime,
        qemu: true,
      },
    ],
    check(value, name): number {
      const milliseconds = checkNumber(value, name);
      if (milliseconds > 0) return milliseconds;
      throw badOption(`${name} must be more than zero; leave it out to have none`);
    },
  },
  executableHeap: {
    flags: [{ usage: '--x-exec-heap', heading: 'Machine', help: 'let the guest execute its heap' }],
    check: checkBoolean,
  },
  net: { check: checkObject },
  publish: { check: checkPublications },
  block: { check: checkObject },
  gdb: {
    flags: [
      { usage: '--gdb', heading: 'Debugging', help: 'wait for gdb on localhost' },
      {
        usage: '--gdb-port=PORT',
        heading: 'Debugging',
        help: `the same, on this port (default ${DEFAULT_GDB_PORT})`,
        parse: (text, name) => ({ port: parseNumber(text, name) }),
      },
    ],
    check(value, name): { port: number } | undefined {
      if (typeof value === 'boolean') return value ? { port: DEFAULT_GDB_PORT } : undefined;
      if (!isObject(value)) throw wrongType(name, 'a boolean or an object');
      const { port } = checkTable({ port: { check: checkNumber } }, value, (key) => `${name}.${printable(key)}`);
      return { port: integer(0, 0xffff)(port, 'the gdb port') };
    },
  },
  dumpcore: {
    flags: [
      {
        usage: '--dumpcore=DIR',
        heading: 'Debugging',
        help: 'write a core file on an abort or a fault',
        parse: parsePath,
      },
    ],
    check: checkString,
  },
  trace: {
    flags: [
      {
        usage: '--trace[=FILE]',
        heading: 'Debugging',
        help: 'list every hypercall or system call',
        parse: (text, ...rest) => text === '' || parsePath(text, ...rest),
      },
    ],
    check(value, name): { path?: string } | undefined {
      if (typeof value !== 'string' && typeof value !== 'boolean') throw wrongType(name, 'a string or a boolean');
      return value ? { path: value === true ? undefined : value } : undefined;
    },
  },
  profile: {
    flags: [
      { usage: '--profile=FILE', heading: 'Debugging', help: 'write a .cpuprofile of the guest', parse: parsePath },
    ],
    check: checkString,
  },
  record: {
    flags: [
      { usage: '--record=FILE', heading: 'Saving', help: 'record the run for "ts-tender replay"', parse: parsePath },
    ],
    check: checkString,
  },
  signal: {
    check(value, name): AbortSignal {
      if (!isAbortSignal(value)) throw wrongType(name, 'an AbortSignal');
      return value;
    },
  },
  onNotice: {
    check(value, name): (notice: string) => void {
      if (typeof value !== 'function') throw wrongType(name, 'a function');
      return (notice) => value(notice);
    },
  },
} as const satisfies Record<keyof BootOptions, Row>;
