import type { DeviceDeclaration } from '../../abi/manifest.ts';
import type { BlockSettings } from '../../src/devices/block/block-device.ts';
import { badOption } from '../../src/errors.ts';
import { printable } from '../../src/text.ts';
import { checkDeclared } from '../library/options/devices.ts';
import { DISK_OPTIONS, diskSettings } from '../library/options/disk.ts';
import { MACHINE_OPTIONS } from '../library/options/machine.ts';
import { type CheckedNetwork, checkNetwork, NETWORK_OPTIONS } from '../library/options/network.ts';
import {
  type Checked,
  checkBoolean,
  checkObject,
  checkTable,
  integer,
  isObject,
  oneOf,
  type Row,
  wrongType,
} from '../library/options/row.ts';
import type { BootOptions } from './types.ts';

/** Its download has a part for each MiB. */
const LARGEST_BLANK_DISK = 2 ** 36;

function pick<Rows, Key extends keyof Rows>(rows: Rows, ...keys: Key[]): Pick<Rows, Key> {
  // Each key has just been given its own row.
  return Object.fromEntries(keys.map((key) => [key, rows[key]])) as Pick<Rows, Key>;
}

const OPTIONS = {
  ...pick(MACHINE_OPTIONS, 'args', 'memory', 'timeout', 'signal', 'onNotice', 'net', 'block'),
  dumpcore: { check: checkBoolean },
} as const satisfies Record<keyof BootOptions, Row>;

const NETWORK = {
  ...pick(NETWORK_OPTIONS, 'mac', 'mtu', 'subnet', 'switch'),
  type: { check: oneOf('network type', ['user', 'frames', 'switch']) },
};

const DISK = {
  ...pick(DISK_OPTIONS, 'buffer', 'sectorSize', 'readOnly', 'ephemeral'),
  size: { check: integer(1, LARGEST_BLANK_DISK) },
  blob: {
    check(value: unknown, name: string): Blob {
      if (!(value instanceof Blob)) throw wrongType(name, 'a Blob');
      return value;
    },
  },
};

export interface CheckedDisk extends BlockSettings {
  readonly type: 'BLOCK_BASIC';
  readonly source: Blob | Uint8Array | number;
}

export interface Settings extends Omit<Checked<typeof OPTIONS>, 'net' | 'block'> {
  /** Every device that the image declares, in the manifest's order. */
  readonly devices: readonly (CheckedNetwork | CheckedDisk)[];
}

function namingIn(option: string, device: string): (key?: string) => string {
  return (key) => printable([option, device, ...(key === undefined ? [] : [key])].join('.'));
}

function checkWebNetwork(name: string, value: unknown = '@user'): CheckedNetwork {
  const nameOf = namingIn('net', name);
  if (isObject(value)) checkTable(NETWORK, value, nameOf);
  else if (value !== '@user') throw wrongType(nameOf(), "'@user' or an object");
  return checkNetwork(name, value, nameOf);
}

function checkWebDisk(name: string, value: unknown): CheckedDisk {
  const nameOf = namingIn('block', name);
  if (value === undefined)
    throw badOption(`${name} is declared but not attached; add block: { ${name}: { size: 2 ** 26 } }`);
  const given = value instanceof Blob ? { blob: value } : ArrayBuffer.isView(value) ? { buffer: value } : value;
  if (!isObject(given)) throw wrongType(nameOf(), 'a Blob, a Uint8Array or an object');
  const { blob, buffer, size, ...options } = checkTable(DISK, given, nameOf);
  const sources = [blob, buffer, size].filter((source) => source !== undefined);
  if (sources.length !== 1) throw badOption(`${nameOf()} needs one backing; give a blob, a buffer or a size`);
  return { type: 'BLOCK_BASIC', source: sources[0], ...diskSettings(name, options, nameOf) };
}

/** The rows are Node's, less what a browser cannot have. */
export function checkOptions(options: unknown, declared: readonly DeviceDeclaration[]): Settings {
  const { net = {}, block = {}, ...machine } = checkTable(OPTIONS, checkObject(options, 'options'), printable);
  const given = { NET_BASIC: new Map(Object.entries(net)), BLOCK_BASIC: new Map(Object.entries(block)) };
  for (const name of given.NET_BASIC.keys()) checkDeclared(declared, 'NET_BASIC', name);
  for (const name of given.BLOCK_BASIC.keys()) checkDeclared(declared, 'BLOCK_BASIC', name);
  const devices = declared.map(({ name, type }) =>
    (type === 'NET_BASIC' ? checkWebNetwork : checkWebDisk)(name, given[type].get(name)),
  );
  return { ...machine, devices };
}
