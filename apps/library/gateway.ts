import { nodeNetwork } from '../../hosts/node/net/network.ts';
import type { FrameLink } from '../../src/devices/net/frame-link.ts';
import { DEFAULT_MTU } from '../../src/devices/net/net-device.ts';
import { type Gateway, startGateway } from '../../src/devices/net/user/gateway.ts';
import type { HostNetwork } from '../../src/devices/net/user/host-network.ts';
import type { CheckedNetwork, GatewaySource } from './options/network.ts';

/** Starts `@user` for one device. */
export function openGateway(
  link: FrameLink,
  { name, mtu = DEFAULT_MTU }: CheckedNetwork,
  source: GatewaySource,
  notify: (notice: string) => void,
  network: HostNetwork = nodeNetwork,
): Promise<Gateway> {
  return startGateway(link, { ...source, mtu, onNotice: (notice) => notify(`${name}: ${notice}`) }, network);
}
