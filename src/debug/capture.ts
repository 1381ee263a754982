import type { NetDevice } from '../devices/net/net-device.ts';
import type { Host, Log } from '../host.ts';
import { PcapWriter } from './pcap.ts';

/** The same host, with a capture file on each network that asks for one. */
export function capturing(host: Host): Host {
  return {
    ...host,
    async openNet(handle, settings): Promise<NetDevice> {
      const device = await host.openNet(handle, settings);
      if (settings.pcap === undefined) return device;
      try {
        return captured(device, await host.openLog('capture file', settings.pcap));
      } catch (error) {
        device.close();
        throw error;
      }
    },
  };
}

function captured(device: NetDevice, file: Log): NetDevice {
  const capture = new PcapWriter(file);
  return {
    mtu: device.mtu,
    get fd(): number | undefined {
      return device.fd;
    },
    hasFrame: () => device.hasFrame(),
    read(into: Uint8Array): number {
      const length = device.read(into);
      if (length > 0) capture.write(into.subarray(0, length));
      return length;
    },
    write(frame: Uint8Array): boolean {
      const taken = device.write(frame);
      if (taken) capture.write(frame);
      return taken;
    },
    unplug: () => device.unplug(),
    close(): void {
      capture.close();
      device.close();
    },
  };
}
