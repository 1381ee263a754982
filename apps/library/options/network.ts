import { parseMac, randomMac } from '../../../src/devices/net/mac.ts';
import type { NetSettings } from '../../../src/devices/net/net-device.ts';
import { parseSubnet, type Subnet } from '../../../src/devices/net/user/addresses.ts';
import { checkPublication, type PublishedPort } from '../../../src/devices/net/user/published.ts';
import { badOption } from '../../../src/errors.ts';
import { printable } from '../../../src/text.ts';
import { NetworkSwitch } from '../switch.ts';
import {
  checkBoolean,
  checkNumber,
  checkString,
  checkTable,
  integer,
  isObject,
  listOf,
  oneOf,
  type Table,
  wrongType,
} from './row.ts';
import type { NetworkOptions, PublishOptions } from './types.ts';
import { parseNumber, parsePath } from './units.ts';

export interface GatewaySource {
  readonly kind: 'user';
  readonly publish: readonly PublishedPort[];
  readonly subnet?: Subnet;
  readonly allowHost: boolean;
}

export interface CheckedNetwork extends NetSettings {
  readonly type: 'NET_BASIC';
  readonly source:
    | GatewaySource
    | { readonly kind: 'tap'; readonly name: string }
    | { readonly kind: 'fd'; readonly fd: number }
    | { readonly kind: 'frames' }
    | { readonly kind: 'switch'; readonly switch: NetworkSwitch };
}

/** Reads `@user`, `@FD` or a TAP's name. */
function parseSource(text: string): NetworkOptions {
  if (text === '@user') return { type: 'user' };
  if (/^@\d+$/.test(text)) return { type: 'fd', fd: Number(text.slice(1)) };
  if (/^[^@]/.test(text)) return { type: 'tap', name: text };
  throw badOption(
    `"${printable(text)}" is not a network; give @user, the name of a TAP interface, or a descriptor such as @3`,
  );
}

/** As Docker reads it. */
function parsePublication(text: string): PublishOptions {
  const [, address, port, guestPort, protocol] =
    /^(?:(?:\[?(.+?)\]?:)?(\d*):)?(\d+)(?:\/(tcp|udp))?$/.exec(text.trim().toLowerCase()) ?? [];
  if (guestPort === undefined) {
    throw badOption(
      `cannot publish "${printable(text)}"; write [[ADDRESS:]PORT:]GUESTPORT[/udp], such as 8080:80, once for each port`,
    );
  }
  return {
    address,
    port: Number(port ?? 0),
    guestPort: Number(guestPort),
    protocol: protocol === 'udp' ? 'udp' : 'tcp',
  };
}

const PUBLICATION = {
  port: { check: checkNumber },
  guestPort: { check: checkNumber },
  address: { check: checkString },
  protocol: { check: oneOf('protocol', ['tcp', 'udp']) },
} as const;

export const checkPublications = listOf((value, name): PublishedPort => {
  const given =
    typeof value === 'string' ? parsePublication(value) : typeof value === 'number' ? { guestPort: value } : value;
  if (!isObject(given)) throw wrongType(name, "a number, a string such as '8080:80', or an object");
  const { port = 0, guestPort, ...rest } = checkTable(PUBLICATION, given, (key) => `${printable(key)} in ${name}`);
  if (guestPort === undefined) throw badOption(`${name} has no guestPort; add the port that the guest listens on`);
  return checkPublication({ ...rest, port, guestPort });
});

const MAX_MTU = 0xffff;
/** The size of packet that every IPv4 host must take. */
export const MIN_GATEWAY_MTU = 576;

/** The gateway is stricter than other networks. */
export function checkGatewayMtu(mtu: number): void {
  if (mtu < MIN_GATEWAY_MTU)
    throw badOption(`@user cannot have an MTU of ${mtu}; give ${MIN_GATEWAY_MTU} to ${MAX_MTU}`);
}

/** The options of one network device. */
export const NETWORK_OPTIONS = {
  type: {
    flags: [
      {
        usage: '--net:NAME=SOURCE',
        heading: 'Network',
        help: '@user (needs no root), a TAP interface, or @FD',
        parse: parseSource,
        attaches: true,
        qemu: '@user (needs no root), or a TAP interface',
      },
    ],
    check: oneOf('network type', ['user', 'tap', 'fd', 'frames', 'switch']),
  },
  name: { check: checkString },
  fd: { check: (value) => integer(0, 2 ** 31 - 1)(value, "a network's descriptor") },
  switch: {
    check(value, name): NetworkSwitch {
      if (!(value instanceof NetworkSwitch)) throw wrongType(name, 'a NetworkSwitch');
      return value;
    },
  },
  publish: {
    flags: [
      {
        usage: '--publish:NAME=PORTS',
        short: '-p',
        heading: 'Network',
        help: '@user: forward [[ADDRESS:]PORT:]GUESTPORT[/udp]',
        repeats: true,
        needsGateway: true,
        qemu: true,
      },
    ],
    check: checkPublications,
  },
  mac: {
    flags: [{ usage: '--net-mac:NAME=MAC', heading: 'Network', help: 'its MAC address (default random)', qemu: true }],
    check(value, name): Uint8Array {
      const text = checkString(value, name);
      const mac = parseMac(text);
      if (!mac) throw badOption(`${name}: "${printable(text)}" is not a MAC address; write it like 02:00:00:00:00:01`);
      return mac;
    },
  },
  mtu: {
    flags: [
      {
        usage: '--net-mtu:NAME=BYTES',
        heading: 'Network',
        help: 'the MTU of @user or @FD (default 1500)',
        parse: parseNumber,
        qemu: 'the MTU of @user (default 1500)',
      },
    ],
    check: integer(68, MAX_MTU),
  },
  subnet: {
    flags: [
      {
        usage: '--net-subnet:NAME=CIDR',
        heading: 'Network',
        help: '@user: its subnets (default 10.0.0.0/24,fd00::/64)',
        needsGateway: true,
        qemu: true,
      },
    ],
    check: (value, name): Subnet => parseSubnet(checkString(value, name)),
  },
  allowHost: {
    flags: [
      {
        usage: '--net-allow-host:NAME',
        heading: 'Network',
        help: "@user: let the guest reach the host's loopback",
        needsGateway: true,
        qemu: true,
      },
    ],
    check: checkBoolean,
  },
  pcap: {
    flags: [
      { usage: '--pcap:NAME=FILE', heading: 'Debugging', help: "capture a network device's frames", parse: parsePath },
    ],
    check: checkString,
  },
} as const satisfies Table;

/** The type of network that each of these is for. On another it is ignored, whatever its value. */
const OWNERS: Readonly<Record<string, string | undefined>> = { subnet: 'user', publish: 'user', fd: 'fd' };

export function checkNetwork(name: string, value: unknown, nameOf: (key?: string) => string): CheckedNetwork {
  const given = typeof value === 'string' ? parseSource(value) : value;
  if (!isObject(given)) throw wrongType(nameOf(), 'a string or an object');
  const isIgnored = (key: string): boolean => key in OWNERS && OWNERS[key] !== given.type;
  const { type, mac = randomMac(), mtu, pcap, ...options } = checkTable(NETWORK_OPTIONS, given, nameOf, isIgnored);
  const needed = <Value>(key: string, member: Value | undefined, what: string): Value => {
    if (member === undefined || member === '') throw badOption(`${nameOf(key)} is missing; give ${what}`);
    return member;
  };
  const device = { type: 'NET_BASIC', name, mac, mtu, pcap } as const;
  const kind = needed('type', type, "'user', or another type of network");
  switch (kind) {
    case 'user': {
      if (mtu !== undefined) checkGatewayMtu(mtu);
      const { publish = [], subnet, allowHost = false } = options;
      return { ...device, source: { kind, publish, subnet, allowHost } };
    }
    case 'tap':
      if (mtu !== undefined) throw badOption(`${name}: a TAP interface has its own MTU; set it with "ip link set"`);
      return { ...device, source: { kind, name: needed('name', options.name, "the TAP interface's name") } };
    case 'fd':
      return { ...device, source: { kind, fd: needed('fd', options.fd, 'a descriptor') } };
    case 'switch':
      return { ...device, source: { kind, switch: needed('switch', options.switch, 'a NetworkSwitch') } };
    case 'frames':
      return { ...device, source: { kind } };
  }
}
