import { PcapWriter } from '../debug/pcap.ts';
import type { NetDevice } from '../devices/net/net-device.ts';

/** The same device, with every frame that passes also written to a capture file. */
export function capturing(device: NetDevice, path: string, notify: (notice: string) => void): NetDevice {
  const capture = new PcapWriter(path, notify);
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
