import type { DeviceDeclaration, DeviceType } from '../../abi/manifest.ts';
import { parseMac } from '../../src/devices/net/mac.ts';
import { badOption } from '../../src/errors.ts';
import { nearest } from '../../src/nearest.ts';
import { printable } from '../../src/text.ts';
import { checkChoice, checkInteger } from './check-options.ts';
import type { BlockOptions, BootOptions, NetworkOptions } from './options.ts';

/** The manifest has 16 bits for it. */
const MAX_SECTOR_SIZE = 0x8000;
const MIN_MTU = 68;
const KINDS = { NET_BASIC: 'network', BLOCK_BASIC: 'block' } as const;

/** A declared device, and the checked options for it. */
export type MatchedDevice =
  | { readonly type: 'NET_BASIC'; readonly name: string; readonly options: NetworkOptions }
  | { readonly type: 'BLOCK_BASIC'; readonly name: string; readonly options: BlockOptions };

/** Reads `@user`, `@FD` or a TAP's name. */
export function parseNetwork(text: string): NetworkOptions {
  if (text === '@user') return { type: 'user' };
  if (/^@\d+$/.test(text)) return { type: 'fd', fd: Number(text.slice(1)) };
  if (/^[^@]/.test(text)) return { type: 'tap', name: text };
  throw badOption(
    `"${printable(text)}" is not a network; give @user, the name of a TAP interface, or a descriptor such as @3`,
  );
}

function checkNetwork(name: string, given: string | NetworkOptions): NetworkOptions {
  const options = typeof given === 'string' ? parseNetwork(given) : given;
  checkChoice('network type', options.type, ['user', 'tap', 'fd', 'frames', 'switch']);
  const { mac, mtu } = options;
  if (mac !== undefined && !parseMac(mac))
    throw badOption(`${name}: "${printable(String(mac))}" is not a MAC address; write it like 02:00:00:00:00:01`);
  if (mtu !== undefined) checkInteger(`the MTU of ${name}`, mtu, MIN_MTU, 0xffff);
  if (options.type === 'fd') checkInteger(`the descriptor of ${name}`, options.fd, 0, 2 ** 31 - 1);
  if (options.type === 'tap' && !options.name) throw badOption(`${name}: the TAP interface has no name; give one`);
  if (options.type === 'tap' && mtu !== undefined)
    throw badOption(`${name}: a TAP interface has its own MTU; set it with "ip link set"`);
  if (options.type === 'switch' && !options.switch) throw badOption(`${name}: give a NetworkSwitch as "switch"`);
  return options;
}

function checkBlock(name: string, given: string | Uint8Array | BlockOptions): BlockOptions {
  const options: BlockOptions =
    typeof given === 'string' ? { path: given } : ArrayBuffer.isView(given) ? { buffer: given } : given;
  const { sectorSize = 512 } = options;
  if (!Number.isInteger(Math.log2(sectorSize)) || sectorSize < 512 || sectorSize > MAX_SECTOR_SIZE) {
    throw badOption(
      `${name}: Block size must be a multiple of 2 greater than or equal 512; give a power of two up to ${MAX_SECTOR_SIZE}, not ${sectorSize}`,
    );
  }
  const backed = 'path' in options ? typeof options.path === 'string' : ArrayBuffer.isView(options.buffer);
  if (!backed) throw badOption(`${name}: the disk has no backing; give a path or a Uint8Array`);
  return options;
}

/** Refuses a name that the manifest lacks, and says what was probably meant. */
export function checkDeclared(declared: readonly DeviceDeclaration[], type: DeviceType, name: string): void {
  const names = declared.filter((device) => device.type === type).map((device) => device.name);
  if (names.includes(name)) return;
  const other = declared.find((device) => device.name === name);
  const meant = nearest(name, names);
  let advice = names.length > 0 ? `it has ${names.join(', ')}` : 'it has none, so leave the option out';
  if (other) advice = `${name} is a ${KINDS[other.type]} device`;
  else if (meant) advice = `did you mean ${meant}?`;
  throw badOption(`the image declares no ${KINDS[type]} device "${printable(name)}"; ${advice}`);
}

/** Pairs every declared device with its options, in the manifest's order. */
export function matchDevices(
  declared: readonly DeviceDeclaration[],
  { net = {}, block = {} }: Pick<BootOptions, 'net' | 'block'>,
): MatchedDevice[] {
  for (const name of Object.keys(net)) checkDeclared(declared, 'NET_BASIC', name);
  for (const name of Object.keys(block)) checkDeclared(declared, 'BLOCK_BASIC', name);
  const missing = declared.filter(({ name, type }) => !Object.hasOwn(type === 'NET_BASIC' ? net : block, name));
  if (missing.length > 0) {
    const flags = missing.map(({ name, type }) =>
      type === 'NET_BASIC' ? `--net:${name}=@user` : `--block:${name}=FILE`,
    );
    const names = missing.map(({ name }) => name).join(', ');
    throw badOption(`${names} ${missing.length > 1 ? 'are' : 'is'} declared but not attached; add ${flags.join(' ')}`);
  }
  return declared.map(({ name, type }) =>
    type === 'NET_BASIC'
      ? { type, name, options: checkNetwork(name, net[name]) }
      : { type, name, options: checkBlock(name, block[name]) },
  );
}
