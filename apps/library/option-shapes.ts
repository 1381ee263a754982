import { badOption } from '../../src/errors.ts';
import { nearest } from '../../src/nearest.ts';
import { printable } from '../../src/text.ts';
import type { BootOptions } from './options.ts';
import { NetworkSwitch } from './switch.ts';

const KINDS = {
  'a string': (value: unknown) => typeof value === 'string',
  'a number': (value: unknown) => typeof value === 'number',
  'a boolean': (value: unknown) => typeof value === 'boolean',
  'a function': (value: unknown) => typeof value === 'function',
  'an array': Array.isArray,
  'an object': (value: unknown) => Object.prototype.toString.call(value) === '[object Object]',
  'a Uint8Array': ArrayBuffer.isView,
  'an AbortSignal': (value: unknown) => typeof (value as AbortSignal | null)?.throwIfAborted === 'function',
  'a NetworkSwitch': (value: unknown) => value instanceof NetworkSwitch,
} as const;

type Kinds = readonly (keyof typeof KINDS)[];
type Shape = Readonly<Record<string, Kinds>>;

const STRING: Kinds = ['a string'];
const NUMBER: Kinds = ['a number'];
const BOOLEAN: Kinds = ['a boolean'];
const OBJECT: Kinds = ['an object'];

const BOOT: Readonly<Record<keyof BootOptions, Kinds>> = {
  args: ['an array'],
  memory: NUMBER,
  engine: STRING,
  net: OBJECT,
  block: OBJECT,
  timeout: NUMBER,
  signal: ['an AbortSignal'],
  executableHeap: BOOLEAN,
  dumpcore: STRING,
  gdb: ['a boolean', 'an object'],
  trace: ['a string', 'a boolean'],
  profile: STRING,
  onNotice: ['a function'],
};
const NETWORK: Shape = {
  type: STRING,
  mac: STRING,
  mtu: NUMBER,
  pcap: STRING,
  name: STRING,
  fd: NUMBER,
  publish: ['an array'],
  subnet: STRING,
  allowHost: BOOLEAN,
  switch: ['a NetworkSwitch'],
};
const PUBLICATION: Shape = { port: NUMBER, guestPort: NUMBER, address: STRING, protocol: STRING };
const BLOCK: Shape = { path: STRING, buffer: ['a Uint8Array'], sectorSize: NUMBER, readOnly: BOOLEAN, sync: BOOLEAN };

/** An object is also checked against `shape`, in which every key is optional. */
function check(path: string, value: unknown, kinds: Kinds, shape?: Shape): void {
  const kind = kinds.find((candidate) => KINDS[candidate](value));
  if (!kind) throw badOption(`${printable(path)} has the wrong type; give ${kinds.join(' or ')}`);
  if (kind !== 'an object' || !shape) return;
  for (const [key, member] of Object.entries(value as object)) {
    if (!Object.hasOwn(shape, key)) {
      const meant = nearest(key, Object.keys(shape));
      throw badOption(
        `${printable(`${path}.${key}`)} is not an option; ${meant ? `did you mean ${meant}?` : `use ${Object.keys(shape).join(', ')}`}`,
      );
    }
    if (member !== undefined) check(`${path}.${key}`, member, shape[key]);
  }
}

/** Does for a JavaScript caller what the types do for a TypeScript one. */
export function checkShapes(options: BootOptions): void {
  check('options', options, OBJECT, BOOT);
  if (options.gdb) check('options.gdb', options.gdb, BOOT.gdb, { port: NUMBER });
  for (const argument of options.args ?? []) check('an argument', argument, STRING);
  for (const [name, block] of Object.entries(options.block ?? {}))
    check(`block.${name}`, block, ['a string', 'a Uint8Array', 'an object'], BLOCK);
  for (const [name, net] of Object.entries(options.net ?? {})) {
    check(`net.${name}`, net, ['a string', 'an object'], NETWORK);
    const publish = typeof net === 'object' && 'publish' in net ? net.publish : undefined;
    for (const port of publish ?? []) check(`net.${name}.publish[]`, port, OBJECT, PUBLICATION);
  }
}
