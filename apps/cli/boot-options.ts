import type { DeviceDeclaration, DeviceType } from '../../abi/manifest.ts';
import { badOption } from '../../src/errors.ts';
import { checkDeclared, parseNetwork } from '../library/match-devices.ts';
import type { BlockOptions, BootOptions, NetworkOptions, PublishOptions } from '../library/options.ts';
import type { GivenFlag } from './parse-flags.ts';

const USER_NETWORK_FLAGS = ['--publish', '--net-subnet', '--net-allow-host'];

/** The last one counts, as in Solo5. */
export function lastValue(given: readonly GivenFlag[], flag: string): string | undefined {
  return given.findLast((candidate) => candidate.flag === flag)?.value;
}

function lastNumber(given: readonly GivenFlag[], flag: string, example: string): number | undefined {
  const value = lastValue(given, flag);
  if (value === undefined) return undefined;
  if (!/^\d*\.?\d+$/.test(value))
    throw badOption(`${flag} cannot be "${value}"; give a number with no unit, such as ${example}`);
  return Number(value);
}

function parsePublication(text: string): PublishOptions {
  const match = /^(?:\[?(.+?)\]?:)?(\d+):(\d+)(?:\/(tcp|udp))?$/.exec(text);
  if (!match) throw badOption(`cannot publish "${text}"; write [ADDRESS:]PORT:GUESTPORT[/udp], such as 8080:80`);
  return {
    address: match[1],
    port: Number(match[2]),
    guestPort: Number(match[3]),
    protocol: match[4] === 'udp' ? 'udp' : 'tcp',
  };
}

function networkOf(name: string, given: readonly GivenFlag[], source: string): NetworkOptions {
  const common = {
    mac: lastValue(given, '--net-mac'),
    mtu: lastNumber(given, '--net-mtu', '1500'),
    pcap: lastValue(given, '--pcap'),
  };
  const network = parseNetwork(source);
  if (network.type === 'user') {
    const publish = given.filter(({ flag }) => flag === '--publish').map(({ value }) => parsePublication(value));
    return {
      ...network,
      ...common,
      publish,
      subnet: lastValue(given, '--net-subnet'),
      allowHost: lastValue(given, '--net-allow-host') !== undefined,
    };
  }
  const misplaced = given.find(({ flag }) => USER_NETWORK_FLAGS.includes(flag));
  if (misplaced) throw badOption(`${misplaced.flag}:${name} works on @user only; give --net:${name}=@user`);
  return { ...network, ...common };
}

function blockOf(_name: string, given: readonly GivenFlag[], path: string): BlockOptions {
  return {
    path,
    sectorSize: lastNumber(given, '--block-sector-size', '4096'),
    readOnly: lastValue(given, '--block-readonly') !== undefined,
    sync: lastValue(given, '--block-sync') !== undefined,
  };
}

function devicesOf<Options>(
  given: readonly GivenFlag[],
  declared: readonly DeviceDeclaration[],
  type: DeviceType,
  optionsOf: (name: string, given: readonly GivenFlag[], source: string) => Options,
): Record<string, Options> {
  const attach = type === 'BLOCK_BASIC' ? '--block' : '--net';
  const ofType = given.filter(
    ({ flag, device }) => device !== '' && flag.startsWith('--block') === (type === 'BLOCK_BASIC'),
  );
  const devices: Record<string, Options> = {};
  for (const name of new Set(ofType.map(({ device }) => device))) {
    checkDeclared(declared, type, name);
    const own = ofType.filter(({ device }) => device === name);
    const source = lastValue(own, attach);
    if (source !== undefined) devices[name] = optionsOf(name, own, source);
  }
  return devices;
}

/** The library's options for these flags. The library checks their values. */
export function bootOptionsOf(given: readonly GivenFlag[], declared: readonly DeviceDeclaration[]): BootOptions {
  const seconds = lastNumber(given, '--timeout', '30');
  const gdbPort = lastNumber(given, '--gdb-port', '1234');
  const trace = lastValue(given, '--trace');
  return {
    memory: lastNumber(given, '--mem', '512'),
    engine: lastValue(given, '--engine') as BootOptions['engine'],
    timeout: seconds === undefined ? undefined : seconds * 1000,
    executableHeap: lastValue(given, '--x-exec-heap') !== undefined,
    net: devicesOf(given, declared, 'NET_BASIC', networkOf),
    block: devicesOf(given, declared, 'BLOCK_BASIC', blockOf),
    gdb: gdbPort === undefined ? lastValue(given, '--gdb') !== undefined : { port: gdbPort },
    dumpcore: lastValue(given, '--dumpcore'),
    trace: trace === '' || trace,
    profile: lastValue(given, '--profile'),
  };
}
