import type { Gateway } from '../../src/devices/net/user/gateway.ts';
import type { BootOptions } from '../library/options.ts';
import { say } from './output.ts';

/** Tells the user a device's ports, if one of them was left to the system to pick. */
export function announcePorts({ net }: BootOptions, gateways: ReadonlyMap<string, Gateway>): void {
  for (const [name, { published }] of gateways) {
    const asked = net?.[name];
    if (typeof asked !== 'object' || asked.type !== 'user' || !asked.publish?.some(({ port }) => port === 0)) continue;
    for (const { protocol, guestPort, address, port } of published)
      say(`${name}: ${protocol} port ${guestPort} is published on ${address}:${port}`);
  }
}
