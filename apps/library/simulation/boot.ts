import { createNodeHost, type NodeHost } from '../../../hosts/node/host.ts';
import { Control } from '../../../hosts/node/threads/control.ts';
import { assembleMachine } from '../../../src/assemble.ts';
import type { Disk } from '../../../src/devices/block/disk.ts';
import { formatMac } from '../../../src/devices/net/mac.ts';
import { badOption } from '../../../src/errors.ts';
import type { Machine } from '../../../src/machine/machine.ts';
import type { MachineSpec } from '../../../src/machine/spec.ts';
import type { Lan } from '../../../src/simulation/lan.ts';
import { SeededRandom } from '../../../src/simulation/seeded-random.ts';
import type { VirtualGuest } from '../../../src/simulation/virtual-guest.ts';
import { printable } from '../../../src/text.ts';
import { ENGINES } from '../engines.ts';
import { identify } from '../launch.ts';
import { chooseMemorySize } from '../memory-size.ts';
import { checkOptions } from '../options/check.ts';
import { checkDeclared } from '../options/devices.ts';
import { guardOutputs } from '../options/guard-outputs.ts';
import { checkObject, checkTable, isObject } from '../options/row.ts';
import { inLibraryWords } from '../options/spelling.ts';
import type { ImageSource } from '../options/types.ts';
import { readImage } from '../read-image.ts';
import { TARGETS } from '../targets.ts';
import type { GuestRunner } from './guest.ts';
import type { Parts } from './parts.ts';

/** `checkOptions` looks at these. */
const LATER = { check: (value: unknown): unknown => value };
const OPTIONS = {
  args: LATER,
  memory: LATER,
  record: LATER,
  onNotice: LATER,
  net: { check: checkObject },
  block: { check: checkObject },
};

function lanOf(parts: Parts, name: string, value: unknown): { lan: Lan; mac: unknown } {
  const nameOf = (key: string): string => printable(`net.${name}.${key}`);
  const isWrapped = isObject(value) && 'network' in value;
  const { network = value, mac } = isWrapped ? checkTable({ network: LATER, mac: LATER }, value, nameOf) : {};
  const lan = parts.lans.get(network);
  if (lan) return { lan, mac };
  throw badOption(
    `net.${printable(name)} is not a network of this simulation, and a guest whose entropy comes from a seed gets no real one; give it a network()`,
  );
}

function known<Value>(parts: ReadonlyMap<string, Value>, name: string): Value {
  const part = parts.get(name);
  if (part === undefined) throw new Error('a device was not attached');
  return part;
}

/** Readies a machine on this thread, whose devices are parts of a simulation. */
export async function assembleSimulated(
  source: ImageSource,
  options: unknown,
  parts: Parts,
  guest: VirtualGuest,
  runner: GuestRunner,
): Promise<Machine> {
  const { file, image, target } = identify(readImage(source));
  const given = checkTable(OPTIONS, checkObject(options, 'options'), (key) => `a simulated guest's ${printable(key)}`);
  const [lans, disks] = [new Map<string, Lan>(), new Map<string, Disk>()];
  const net = Object.entries(given.net ?? {}).map(([name, value]) => {
    checkDeclared(image.devices, 'NET_BASIC', name);
    const { lan, mac = formatMac(new SeededRandom(parts.seed, `${name} of ${guest.rank}`).mac()) } = lanOf(
      parts,
      name,
      value,
    );
    lans.set(name, lan);
    return [name, { type: 'frames', mac }];
  });
  const block = Object.entries(given.block ?? {}).map(([name, value]) => {
    checkDeclared(image.devices, 'BLOCK_BASIC', name);
    const { disk, ...backing } = parts.disks.get(value) ?? {};
    if (!disk) throw badOption(`block.${printable(name)} is not a disk of this simulation; give it a disk()`);
    disks.set(name, disk);
    return [name, backing];
  });
  const missing = image.devices.find(({ name }) => !lans.has(name) && !disks.has(name));
  if (missing) {
    const [key, part] = missing.type === 'NET_BASIC' ? ['net', 'network()'] : ['block', 'disk(size)'];
    throw badOption(
      `${missing.name} is declared but not attached; add ${key}: { ${missing.name}: simulation.${part} }`,
    );
  }
  const settings = checkOptions(
    { ...given, net: Object.fromEntries(net), block: Object.fromEntries(block) },
    image.devices,
    'library',
  );
  guardOutputs(file.path, settings);
  const notify = (notice: string): void => settings.onNotice?.(inLibraryWords(notice));
  const spec: MachineSpec = {
    imageBytes: file.bytes,
    imageName: file.name,
    commandLine: settings.args ?? new Uint8Array(),
    memorySize: chooseMemorySize(image, target, settings.memory, notify),
    engine: 'jit',
    executableHeap: false,
    devices: settings.devices,
    record: settings.record,
  };
  const wiring = { control: new Control().buffers, console: -1, nets: new Map(), disks: new Map() };
  const host: NodeHost = {
    ...createNodeHost(wiring, { notify, wake: () => {} }, true),
    endRequest: () => (runner.isKilled ? 'stopped' : undefined),
    openConsole: () => runner.console,
    openNet: async (_, { name, mac }) => known(lans, name).plugIn(guest, mac),
    openDisk: async (_, { name }) => known(disks, name),
  };
  return (await assembleMachine(spec, { targets: TARGETS, engines: ENGINES, host, harness: guest })).machine;
}
