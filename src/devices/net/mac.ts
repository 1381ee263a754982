import { hexOfBytes } from '../../bytes.ts';

export function parseMac(text: string): Uint8Array | undefined {
  if (!/^[0-9a-f]{1,2}(:[0-9a-f]{1,2}){5}$/i.test(text)) return undefined;
  return Uint8Array.from(text.split(':'), (part) => Number.parseInt(part, 16));
}

/** Unicast and locally administered. It only has to be unique, so a plain generator will do. */
export function randomMac(): Uint8Array {
  const mac = Uint8Array.from({ length: 6 }, () => Math.random() * 256);
  mac[0] = (mac[0] & 0xfe) | 0x02;
  return mac;
}

export function formatMac(mac: Uint8Array): string {
  return hexOfBytes(mac, ':');
}
