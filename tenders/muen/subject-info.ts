// The read-only page in which the Muen kernel lists a subject's resources.

import { MUEN_INFO_WINDOW } from '../../abi/device-windows.ts';
import { bytesOfLatin1, viewOf } from '../../src/bytes.ts';
import { writeWide } from '../../src/memory/wide.ts';

export const SUBJECT_INFO = { address: MUEN_INFO_WINDOW.start, size: 0x8000 };

const MAGIC = 0x0500_6f66_6e69_756dn;
const HEADER = { size: 80, kilohertz: 8, name: 12, count: 78 };
const RESOURCE = { size: 128, name: 4, data: 72 };
const [MEMORY, EVENT] = [1, 2];
const REGION = { kind: 0, flags: 2, pattern: 3, address: 8, size: 16 };
const [CHANNEL, WRITABLE, NO_PATTERN] = [5, 1, 256];
const LONGEST_NAME = 63;

export type Resource = { readonly name: string } & (
  | { readonly address: number; readonly size: number; readonly writable: boolean }
  | { readonly event: number }
);

export function encodeSubjectInfo(name: string, ticksPerSecond: number, resources: readonly Resource[]): Uint8Array {
  const bytes = new Uint8Array(SUBJECT_INFO.size);
  const view = viewOf(bytes);
  const writeName = (at: number, text: string): void => {
    const kept = bytesOfLatin1(text.slice(0, LONGEST_NAME));
    bytes.set([kept.length, ...kept], at);
  };
  view.setBigUint64(0, MAGIC, true);
  view.setUint32(HEADER.kilohertz, ticksPerSecond / 1000, true);
  writeName(HEADER.name, name);
  view.setUint16(HEADER.count, resources.length, true);
  for (const [index, resource] of resources.entries()) {
    const at = HEADER.size + index * RESOURCE.size;
    const data = at + RESOURCE.data;
    bytes[at] = 'event' in resource ? EVENT : MEMORY;
    writeName(at + RESOURCE.name, resource.name);
    if ('event' in resource) bytes[data] = resource.event;
    else {
      bytes[data + REGION.kind] = CHANNEL;
      bytes[data + REGION.flags] = resource.writable ? WRITABLE : 0;
      view.setUint16(data + REGION.pattern, NO_PATTERN, true);
      writeWide(view, data + REGION.address, resource.address);
      writeWide(view, data + REGION.size, resource.size);
    }
  }
  return bytes;
}
