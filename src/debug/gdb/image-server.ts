import { bytesOfLatin1, hexOfBytes } from '../../bytes.ts';
import { PACKET_SIZE } from './packets.ts';

const PATH = '/unikernel';
const FD = 1;
/** gdb's own number for it. */
const NO_SUCH_FILE = 'F-1,2';
/** Escapes may double it. */
const LONGEST_READ = PACKET_SIZE / 2 - 16;

function escaped(bytes: Uint8Array): string {
  return String.fromCharCode(...bytes).replace(/[$#}*]/g, (one) => `}${String.fromCharCode(one.charCodeAt(0) ^ 0x20)}`);
}

/** Hands gdb the image as the one file of the target's file system. Undefined for a packet about something else. */
export function serveImage(image: Uint8Array, packet: string): string | undefined {
  if (packet.startsWith('qXfer:exec-file:read:')) return /:0,[\da-f]+$/.test(packet) ? `l${PATH}` : 'l';
  if (/^vFile:(setfs|close):/.test(packet)) return 'F0';
  if (packet.startsWith('vFile:open:'))
    return packet.startsWith(`vFile:open:${hexOfBytes(bytesOfLatin1(PATH))},0,`) ? `F${FD}` : NO_SUCH_FILE;
  const read = /^vFile:pread:1,([\da-f]+),([\da-f]+)$/.exec(packet);
  if (!read) return undefined;
  const [length, offset] = read.slice(1).map((digits) => Number.parseInt(digits, 16));
  const bytes = image.subarray(offset, offset + Math.min(length, LONGEST_READ));
  return `F${bytes.length.toString(16)};${escaped(bytes)}`;
}
