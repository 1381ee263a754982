import type { DeviceDeclaration, DeviceType } from '../../../abi/manifest.ts';
import { badOption } from '../../../src/errors.ts';
import { nearest } from '../../../src/nearest.ts';
import { printable } from '../../../src/text.ts';
import { checkDisk, DISK_OPTIONS } from './disk.ts';
import { checkNetwork, NETWORK_OPTIONS } from './network.ts';

/** `key` is the option that holds such devices by name, and `example` a source for advice. */
export const DEVICE_KINDS = {
  NET_BASIC: { key: 'net', noun: 'network', example: '@user', rows: NETWORK_OPTIONS, check: checkNetwork },
  BLOCK_BASIC: { key: 'block', noun: 'block', example: 'FILE', rows: DISK_OPTIONS, check: checkDisk },
} as const satisfies Record<DeviceType, unknown>;

export const DEVICE_TYPES: readonly DeviceType[] = ['NET_BASIC', 'BLOCK_BASIC'];

export function namesOf(declared: readonly DeviceDeclaration[], type: DeviceType): string[] {
  return declared.filter((device) => device.type === type).map((device) => device.name);
}

/** Refuses a name that the manifest lacks, and says what was probably meant. */
export function checkDeclared(declared: readonly DeviceDeclaration[], type: DeviceType, name: string): void {
  const names = namesOf(declared, type);
  if (names.includes(name)) return;
  const other = declared.find((device) => device.name === name);
  const meant = nearest(name, names);
  let advice = names.length > 0 ? `it has ${names.join(', ')}` : 'it has none, so leave the option out';
  if (other) advice = `${name} is a ${DEVICE_KINDS[other.type].noun} device`;
  else if (meant) advice = `did you mean ${meant}?`;
  throw badOption(`the image declares no ${DEVICE_KINDS[type].noun} device "${printable(name)}"; ${advice}`);
}

/** The device that `option` means when it names none. `naming` shows how to name one. */
export function onlyDevice(
  declared: readonly DeviceDeclaration[],
  type: DeviceType,
  option: string,
  naming: (name: string) => string,
): string {
  const names = namesOf(declared, type);
  const { noun } = DEVICE_KINDS[type];
  if (names.length === 1) return names[0];
  if (names.length === 0)
    throw badOption(`${option} needs a ${noun} device, and the image declares none; leave it out`);
  throw badOption(
    `${option} could mean any of the image's ${noun} devices (${names.join(', ')}); name one, as in ${naming(names[0])}`,
  );
}
