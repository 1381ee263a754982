import { readFileSync } from 'node:fs';

/** For Node itself, the guests' disks, and a few sockets at the worst moment. */
const RESERVE = 96;
/** UDP has no end of its own, so it would otherwise come to hold them all. */
const UDP_SHARE = 0.25;

/** The sockets of all the gateways on this thread. */
export const openSockets = { tcp: 0, udp: 0 };
let limit: number | undefined;

/** Other systems give Node ten thousand or more. */
function readLimit(): number {
  try {
    return Number(/^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'utf8'))?.[1] ?? Infinity);
  } catch {
    return Infinity;
  }
}

export function descriptorLimit(): number {
  limit ??= readLimit();
  return limit;
}

/** Running out has to be foreseen: Node then closes new clients without a word, as if they had been served. */
export function hasRoomFor(protocol: 'tcp' | 'udp'): boolean {
  const { tcp, udp } = openSockets;
  const all = descriptorLimit();
  return tcp + udp < all - Math.min(RESERVE, all / 2) && (protocol === 'tcp' || udp < all * UDP_SHARE);
}
