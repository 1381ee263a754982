import { viewOf } from '../../../bytes.ts';
import type { Ipv4 } from './ip.ts';
import { ETHER_TYPE } from './packet.ts';
import { BROADCAST_MAC, GATEWAY_MAC, type Wire } from './wire.ts';

const ARP = { formats: 14, sizes: 18, operation: 20, senderMac: 22, sender: 28, targetMac: 32, target: 38, end: 42 };
const ETHERNET_AND_IPV4 = 0x0001_0800;
const ADDRESS_SIZES = 0x0604;
const REQUEST = 1;
const REPLY = 2;

/** Answers for the gateway. Returns the sender's address, or nothing if the frame is malformed. */
export function receiveArp(wire: Wire, frame: Uint8Array, view: DataView): Ipv4 | undefined {
  const operation = frame.length < ARP.end ? 0 : view.getUint16(ARP.operation);
  if (operation !== REQUEST && operation !== REPLY) return undefined;
  if (view.getUint32(ARP.formats) !== ETHERNET_AND_IPV4 || view.getUint16(ARP.sizes) !== ADDRESS_SIZES)
    return undefined;
  const sender = view.getUint32(ARP.sender);
  if (operation === REQUEST && view.getUint32(ARP.target) === wire.subnet.gateway)
    send(wire, REPLY, frame.subarray(ARP.senderMac, ARP.sender), sender);
  return sender;
}

export function askByArp(wire: Wire, target: Ipv4): void {
  send(wire, REQUEST, BROADCAST_MAC, target);
}

function send(wire: Wire, operation: number, targetMac: Uint8Array, target: Ipv4): void {
  const frame = new Uint8Array(ARP.end);
  const view = viewOf(frame);
  frame.set(targetMac);
  frame.set(GATEWAY_MAC, 6);
  view.setUint16(12, ETHER_TYPE.arp);
  view.setUint32(ARP.formats, ETHERNET_AND_IPV4);
  view.setUint16(ARP.sizes, ADDRESS_SIZES);
  view.setUint16(ARP.operation, operation);
  frame.set(GATEWAY_MAC, ARP.senderMac);
  view.setUint32(ARP.sender, wire.subnet.gateway);
  if (operation === REPLY) frame.set(targetMac, ARP.targetMac);
  view.setUint32(ARP.target, target);
  wire.sendFrame(frame);
}
