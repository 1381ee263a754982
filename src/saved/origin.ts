// The two chunks that both formats start with: what the guest was given when it booted, and its image.

import { MAX_COMMAND_LINE, MAX_MEMORY } from '../../abi/boot.ts';
import type { DeviceDeclaration } from '../../abi/manifest.ts';
import { hexOfBytes } from '../bytes.ts';
import { badOption } from '../errors.ts';
import type { Image } from '../image/image.ts';
import type { Devices } from '../machine/devices.ts';
import type { Origin, SavedDevice } from '../machine/saved-state.ts';
import type { MachineSpec } from '../machine/spec.ts';
import { identifyImage, type TargetTable } from '../machine/targets.ts';
import { type ChunkReader, chunk } from './container.ts';
import { Fields, jsonChunk } from './fields.ts';

/** The tenders of the others have devices whose state neither format holds. */
const SAVED_TARGETS: readonly string[] = ['hvt', 'spt'];

export function checkSavable({ target }: Image, feature: string): void {
  if (!SAVED_TARGETS.includes(target))
    throw badOption(`${feature} are for hvt and spt, and this is a ${target} image; rebuild it for one of those`);
}

export function originChunks(spec: MachineSpec, devices: Devices, features: readonly string[]): Uint8Array[] {
  const described = devices.manifest.map((entry, index) => {
    const { name, type } = entry;
    if (type === 'NET_BASIC') return { name, type, mac: hexOfBytes(entry.mac), mtu: entry.mtu };
    const { capacity, sectorSize } = entry;
    return { name, type, capacity, sectorSize, readOnly: devices.blocks.get(index + 1)?.settings.readOnly };
  });
  const { memorySize, executableHeap } = spec;
  const commandLine = hexOfBytes(spec.commandLine);
  return [
    ...jsonChunk('MACH', { memorySize, executableHeap, commandLine, devices: described, features }),
    ...chunk('IMAG', spec.imageBytes),
  ];
}

function readDevice(fields: Fields, { name, type }: DeviceDeclaration): SavedDevice {
  if (fields.word('name') !== name || fields.word('type') !== type) throw fields.wrong('devices');
  if (type === 'NET_BASIC')
    return { name, type, mac: fields.bytes('mac', 6, 6), mtu: fields.integer('mtu', 0, 0xffff) };
  const sectorSize = fields.integer('sectorSize', 512, 0x8000);
  const capacity = fields.integer('capacity', sectorSize);
  if (!Number.isInteger(Math.log2(sectorSize)) || capacity % sectorSize !== 0) throw fields.wrong('sectorSize');
  return { name, type, capacity, sectorSize, readOnly: fields.boolean('readOnly') };
}

export function readOrigin(file: ChunkReader, name: string, targets: TargetTable): { origin: Origin; image: Image } {
  const fields = Fields.read(file, 'MACH');
  const imageBytes = file.expect('IMAG');
  const { image, target } = identifyImage(targets, imageBytes, `the image in ${name}`);
  if (!SAVED_TARGETS.includes(image.target)) throw file.damaged(`its image is for ${image.target}`);
  const memorySize = fields.integer('memorySize', image.end + 1, MAX_MEMORY);
  if (memorySize % target.memoryStep !== 0) throw fields.wrong('memorySize');
  const devices = fields.list('devices');
  if (devices.length !== image.devices.length) throw fields.wrong('devices');
  const origin = {
    imageBytes,
    memorySize,
    executableHeap: fields.boolean('executableHeap'),
    commandLine: fields.bytes('commandLine', 0, MAX_COMMAND_LINE),
    devices: devices.map((device, index) => readDevice(device, image.devices[index])),
    features: fields.words('features'),
  };
  return { origin, image };
}

/** Why a CPU with `offered` cannot stand in for the one that the guest has seen. */
export function lackOfFeatures({ features }: Origin, offered: readonly string[]): string | undefined {
  const missing = features.filter((feature) => !offered.includes(feature));
  if (missing.length === 0) return undefined;
  const more = missing.length > 4 ? ` and ${missing.length - 4} more` : '';
  return `the guest has seen a CPU with ${missing.slice(0, 4).join(', ')}${more}, which this one lacks`;
}
