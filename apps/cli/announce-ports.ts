import type { Gateway } from '../../src/devices/net/user/gateway.ts';
import type { Settings } from '../library/options/check.ts';
import { urlOf } from '../library/port-url.ts';
import { say } from './output.ts';

/** Tells a device's ports if one was left to the system to pick. `helpful` is for `run`, which tells what to open. */
export function announcePorts({ devices }: Settings, gateways: ReadonlyMap<string, Gateway>, helpful: boolean): void {
  for (const device of devices) {
    if (device.type !== 'NET_BASIC' || device.source.kind !== 'user') continue;
    const somePicked = device.source.publish.some(({ port }) => port === 0);
    for (const published of gateways.get(device.name)?.published ?? []) {
      const { protocol, guestPort, address, port } = published;
      // Scripts read this line.
      if (somePicked || (helpful && protocol === 'udp'))
        say(`${device.name}: ${protocol} port ${guestPort} is published on ${address}:${port}`);
      if (helpful && protocol === 'tcp') say(`to reach port ${guestPort}, open ${urlOf(published)}`);
    }
  }
}
