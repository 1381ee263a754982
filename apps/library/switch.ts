import type { FrameLink } from '../../src/devices/net/frame-link.ts';
import { ETHERNET_HEADER } from '../../src/devices/net/net-device.ts';

/** A guest can invent addresses without end, so a full table starts afresh. */
const MAX_ADDRESSES = 4096;

interface Fabric {
  readonly ports: Set<FrameLink>;
  readonly portOf: Map<number, FrameLink>;
}

declare const BRAND: unique symbol;

const fabrics = new WeakMap<NetworkSwitch, Fabric>();

/** An Ethernet switch inside this program. Give one to several guests as `{ type: 'switch', switch }`. */
export class NetworkSwitch {
  /** Makes the type distinct from other objects. */
  declare readonly [BRAND]: never;
}

function addressAt(frame: Uint8Array, start: number): number {
  let address = 0;
  for (let index = start; index < start + 6; index++) address = address * 256 + frame[index];
  return address;
}

/** Joins `link` to the switch, and returns the way to leave. A frame for a full port is dropped. */
export function plugIn(networkSwitch: NetworkSwitch, link: FrameLink): () => void {
  const fabric: Fabric = fabrics.get(networkSwitch) ?? { ports: new Set(), portOf: new Map() };
  fabrics.set(networkSwitch, fabric);
  const { ports, portOf } = fabric;
  ports.add(link);
  link.onFrame = (frame) => {
    if (frame.length < ETHERNET_HEADER) return;
    if (portOf.size >= MAX_ADDRESSES) portOf.clear();
    portOf.set(addressAt(frame, 6), link);
    const known = frame[0] & 1 ? undefined : portOf.get(addressAt(frame, 0));
    for (const port of known ? [known] : ports) if (port !== link) port.send(frame);
  };
  return () => {
    ports.delete(link);
    for (const [address, port] of portOf) if (port === link) portOf.delete(address);
  };
}
