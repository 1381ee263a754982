export type DeviceType = 'BLOCK_BASIC' | 'NET_BASIC';

export interface DeviceDeclaration {
  readonly name: string;
  readonly type: DeviceType;
}

export const MANIFEST_VERSION = 1;
export const MAX_DEVICES = 63;
export const MAX_NAME_LENGTH = 67;
export const DEVICE_NAME: RegExp = /^[A-Za-z0-9]{1,67}$/;

const HEADER_SIZE = 8;
const ENTRY_SIZE = 104;
const ENTRY = { type: 68, properties: 72, hostFd: 88, attached: 96 } as const;
const TYPE_CODES: Readonly<Record<DeviceType, number>> = { BLOCK_BASIC: 1, NET_BASIC: 2 };
const TYPES: readonly DeviceType[] = ['BLOCK_BASIC', 'NET_BASIC'];
const RESERVED_TYPE = 1 << 30;

/** Reads a manifest that starts at its version field. Returns the devices, or what is wrong with it. */
export function decodeManifest(bytes: Uint8Array): DeviceDeclaration[] | string {
  if (bytes.length < HEADER_SIZE) return 'it is too short';
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const version = view.getUint32(0, true);
  const count = view.getUint32(4, true);
  if (version !== MANIFEST_VERSION) return `its version is ${version}, not ${MANIFEST_VERSION}`;
  if (count < 1 || count > MAX_DEVICES + 1) return `it has ${count} entries, not 1 to ${MAX_DEVICES + 1}`;
  if (bytes.length !== HEADER_SIZE + count * ENTRY_SIZE) return `its size does not fit ${count} entries`;

  const devices: DeviceDeclaration[] = [];
  for (let index = 0; index < count; index++) {
    const start = HEADER_SIZE + index * ENTRY_SIZE;
    const field = bytes.subarray(start, start + ENTRY.type);
    const name = String.fromCharCode(...field).split('\0')[0];
    const code = view.getUint32(start + ENTRY.type, true);
    if (bytes[start + ENTRY.attached] !== 0) return `entry ${index} is marked as attached`;
    if (index === 0) {
      if (name !== '' || code !== RESERVED_TYPE) return 'its first entry is not the reserved one';
      continue;
    }
    const type = TYPES.find((known) => TYPE_CODES[known] === code);
    if (!type) return `entry ${index} has the unknown type ${code}`;
    if (!DEVICE_NAME.test(name)) return `the name of entry ${index} is not 1 to ${MAX_NAME_LENGTH} letters and digits`;
    devices.push({ name, type });
  }
  return devices;
}

export type ManifestEntry = { readonly name: string; readonly hostFd: number } & (
  | { readonly type: 'BLOCK_BASIC'; readonly capacity: number; readonly sectorSize: number }
  | { readonly type: 'NET_BASIC'; readonly mac: Uint8Array; readonly mtu: number; readonly askedMtu?: number }
);

/** The filled-in copy that a guest is handed. */
export function encodeManifest(entries: readonly ManifestEntry[]): Uint8Array {
  const bytes = new Uint8Array(HEADER_SIZE + (entries.length + 1) * ENTRY_SIZE);
  const view = new DataView(bytes.buffer);
  view.setUint32(0, MANIFEST_VERSION, true);
  view.setUint32(4, entries.length + 1, true);
  view.setUint32(HEADER_SIZE + ENTRY.type, RESERVED_TYPE, true);
  entries.forEach((entry, index) => {
    const start = HEADER_SIZE + (index + 1) * ENTRY_SIZE;
    const properties = start + ENTRY.properties;
    bytes.set(new TextEncoder().encode(entry.name), start);
    view.setUint32(start + ENTRY.type, TYPE_CODES[entry.type], true);
    if (entry.type === 'BLOCK_BASIC') {
      view.setBigUint64(properties, BigInt(entry.capacity), true);
      view.setUint16(properties + 8, entry.sectorSize, true);
    } else {
      bytes.set(entry.mac, properties);
      view.setUint16(properties + 6, entry.mtu, true);
    }
    view.setInt32(start + ENTRY.hostFd, entry.hostFd, true);
    bytes[start + ENTRY.attached] = 1;
  });
  return bytes;
}
