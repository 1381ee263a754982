import { createSocket, type Socket, type SocketType } from 'node:dgram';
import type { Channel, ChannelEvents, Endpoint } from '../../../src/devices/net/user/host-network.ts';
import { failureOf } from './failure.ts';

/** How many datagrams may wait on one socket. */
export const MAX_UNSENT = 256;

export function socketType(address: string): SocketType {
  return address.includes(':') ? 'udp6' : 'udp4';
}

/** Node sends a datagram some ticks after it is asked to, and drops it if the socket has closed by then. */
export function closeSoon(socket: Socket): void {
  setImmediate(() => socket.close());
}

export function connectUdp({ address, port }: Endpoint, { onData, onFailure }: ChannelEvents): Channel {
  const socket = createSocket(socketType(address));
  let early: Uint8Array[] | undefined = [];
  const onError = (error: Error | null): void => void (error && onFailure(failureOf(error)));
  const transmit = (data: Uint8Array): void => socket.send(data, onError);
  socket.on('message', onData).on('error', onError);
  socket.on('connect', () => {
    early?.forEach(transmit);
    early = undefined;
  });
  socket.connect(port, address);
  return {
    send(data): boolean {
      if ((early?.length ?? socket.getSendQueueCount()) >= MAX_UNSENT) return false;
      if (early) early.push(data);
      else transmit(data);
      return true;
    },
    close: () => closeSoon(socket),
  };
}
