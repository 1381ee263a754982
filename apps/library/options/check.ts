import type { DeviceDeclaration } from '../../../abi/manifest.ts';
import type { PublishedPort } from '../../../src/devices/net/user/published.ts';
import { badOption } from '../../../src/errors.ts';
import { printable } from '../../../src/text.ts';
import { checkDeclared, DEVICE_KINDS, DEVICE_TYPES, onlyDevice } from './devices.ts';
import type { CheckedDisk } from './disk.ts';
import { MACHINE_OPTIONS } from './machine.ts';
import type { CheckedNetwork } from './network.ts';
import { type Checked, checkObject, checkTable, flagName, type Table } from './row.ts';

export type CheckedDevice = CheckedNetwork | CheckedDisk;

/** The options once they are through the door. Nothing further in checks them again. */
export interface Settings extends Omit<Checked<typeof MACHINE_OPTIONS>, 'net' | 'block' | 'publish'> {
  /** Every device that the image declares, in the manifest's order. */
  readonly devices: readonly CheckedDevice[];
  /** The command line's seed. The library has `Simulation` instead. */
  readonly simulate?: number;
}

/** Whose spelling the messages use. */
export type Door = 'library' | 'command line';

function nameAt(door: Door, rows: Table, key: string | undefined, device?: { key: string; name: string }): string {
  const flag = door === 'command line' && key !== undefined ? rows[key]?.flags?.at(-1) : undefined;
  if (flag) return device ? `${flagName(flag)}:${device.name}` : flagName(flag);
  return printable([device?.key, device?.name, key].filter((part) => part !== undefined).join('.'));
}

function refuseMissing(missing: readonly DeviceDeclaration[], door: Door): never {
  const additions = DEVICE_TYPES.flatMap((type) => {
    const { key, example } = DEVICE_KINDS[type];
    const names = missing.filter((device) => device.type === type).map(({ name }) => name);
    if (door === 'command line') return names.map((name) => `--${key}:${name}=${example}`);
    return names.length === 0 ? [] : [`${key}: { ${names.map((name) => `${name}: '${example}'`).join(', ')} }`];
  });
  const names = missing.map(({ name }) => name).join(', ');
  const advice = additions.join(door === 'library' ? ', ' : ' ');
  throw badOption(`${names} ${missing.length > 1 ? 'are' : 'is'} declared but not attached; add ${advice}`);
}

function publishing(device: CheckedDevice, ports: readonly PublishedPort[]): CheckedDevice {
  if (device.type !== 'NET_BASIC' || device.source.kind !== 'user')
    throw badOption(`publish works on @user only, and net.${device.name} is another network; leave one of them out`);
  return { ...device, source: { ...device.source, publish: [...device.source.publish, ...ports] } };
}

/** The one check of a guest's options, which the command line also gives in the library's shape. */
export function checkOptions(options: unknown, declared: readonly DeviceDeclaration[], door: Door): Settings {
  const nameOf = (key: string): string => nameAt(door, MACHINE_OPTIONS, key);
  const { net, block, publish = [], ...machine } = checkTable(MACHINE_OPTIONS, checkObject(options, 'options'), nameOf);
  const given = { NET_BASIC: { ...net }, BLOCK_BASIC: { ...block } };
  const naming = (name: string): string => `net: { ${name}: { type: 'user', publish: [80] } }`;
  const publisher = publish.length > 0 ? onlyDevice(declared, 'NET_BASIC', 'publish', naming) : undefined;
  if (publisher !== undefined) given.NET_BASIC = { [publisher]: '@user', ...net };

  for (const type of DEVICE_TYPES) for (const name of Object.keys(given[type])) checkDeclared(declared, type, name);
  const missing = declared.filter(({ name, type }) => !Object.hasOwn(given[type], name));
  if (missing.length > 0) refuseMissing(missing, door);
  const devices = declared.map(({ name, type }) => {
    const { key, rows, check } = DEVICE_KINDS[type];
    const device = check(name, given[type][name], (member) => nameAt(door, rows, member, { key, name }));
    return type === 'NET_BASIC' && name === publisher ? publishing(device, publish) : device;
  });
  return { ...machine, devices };
}
