import type { ManifestEntry } from '../../abi/manifest.ts';
import { DEVICE_FD_BASE } from '../../abi/spt.ts';
import { BlockDevice } from '../devices/block/block-device.ts';
import { bufferDisk, type Disk } from '../devices/block/disk.ts';
import { type ConsoleDevice, RingConsole, StdoutConsole } from '../devices/console.ts';
import type { Doorbell } from '../devices/doorbell.ts';
import { DEFAULT_MTU, type NetDevice } from '../devices/net/net-device.ts';
import { NetPoller } from '../devices/net/net-poller.ts';
import { RingNet } from '../devices/net/ring-net.ts';
import { Ring } from '../devices/ring.ts';
import { reasonOf, TenderError } from '../errors.ts';
import type { BlockSpec, MachineHost, MachineSpec, NetSpec } from './spec.ts';

/** A machine's open devices, by handle. The tender trusts these, never the guest's copy of the manifest. */
export interface Devices {
  readonly console: ConsoleDevice;
  readonly doorbell: Doorbell;
  readonly nets: ReadonlyMap<number, NetDevice>;
  readonly blocks: ReadonlyMap<number, BlockDevice>;
  readonly poller: NetPoller;
  readonly manifest: readonly ManifestEntry[];
  /** Syncs and closes everything, and returns what went wrong. */
  close(): string[];
}

async function openNet({ name, source, mtu }: NetSpec, host: MachineHost): Promise<NetDevice> {
  if ('cable' in source) return new RingNet(source.cable, mtu ?? DEFAULT_MTU, host.wake);
  const { attachFd, attachTap } = await import('../../hosts/node/fd-net.ts');
  const onUnplugged = (): void =>
    host.notify(`${name}: the other end is gone, so the guest's frames are dropped from now on`);
  return 'tap' in source ? attachTap(source.tap, onUnplugged) : attachFd(source.fd, mtu, onUnplugged);
}

async function openDisk({ name, source, readOnly, sync }: BlockSpec, host: MachineHost): Promise<Disk> {
  if (typeof source !== 'string') return bufferDisk(source);
  const { openDiskFile } = await import('../../hosts/node/disk-file.ts');
  const { FileDisk } = await import('../../hosts/node/file-disk.ts');
  return new FileDisk(
    openDiskFile(name, source, readOnly, host.notify),
    readOnly ? 'never' : sync ? 'each-write' : 'at-close',
  );
}

function checkCapacity({ name, sectorSize }: BlockSpec, capacity: number): void {
  if (capacity > 0 && capacity % sectorSize === 0) return;
  const rule = capacity === 0 ? 'must be at least 1 block' : 'size must be block aligned';
  const size = Math.max(1, Math.ceil(capacity / sectorSize)) * sectorSize;
  throw new TenderError(
    'DEVICE_UNAVAILABLE',
    `${name}: Backing storage ${rule} (${sectorSize} bytes), but it has ${capacity}; extend it to ${size} bytes`,
  );
}

function openConsole({ consoleRing }: MachineSpec, host: MachineHost): ConsoleDevice {
  if (consoleRing) return new RingConsole(new Ring(consoleRing), host.wake);
  // Node makes a pipe non-blocking when the main thread first looks at process.stdout.
  return new StdoutConsole(host.sharesThread ? () => process.stdout : undefined);
}

export async function openDevices(spec: MachineSpec, doorbell: Doorbell, host: MachineHost): Promise<Devices> {
  const nets = new Map<number, NetDevice>();
  const blocks = new Map<number, BlockDevice>();
  const manifest: ManifestEntry[] = [];
  const close = (): string[] => {
    for (const net of nets.values()) net.close();
    return [...blocks.values()].flatMap(({ disk, settings }) => {
      try {
        disk.close();
        return [];
      } catch (error) {
        return [`${settings.name}: writes may be lost (${reasonOf(error)}); check the disk before using it again`];
      }
    });
  };

  try {
    for (const device of spec.devices) {
      const handle = manifest.length + 1;
      const common = { name: device.name, hostFd: DEVICE_FD_BASE + handle };
      if (device.type === 'NET_BASIC') {
        const net = await openNet(device, host);
        nets.set(handle, net);
        if (device.pcap !== undefined) {
          const { capturing } = await import('./capture.ts');
          nets.set(handle, capturing(net, device.pcap, host.notify));
        }
        manifest.push({ ...common, type: device.type, mac: device.mac, mtu: net.mtu });
      } else {
        const disk = await openDisk(device, host);
        blocks.set(handle, new BlockDevice(device, disk, host.notify));
        checkCapacity(device, disk.capacity);
        manifest.push({ ...common, type: device.type, capacity: disk.capacity, sectorSize: device.sectorSize });
      }
    }
    const hasDescriptors = [...nets.values()].some((net) => net.fd !== undefined);
    const posix = hasDescriptors
      ? (await import('../../hosts/node/posix.ts')).loadPosix('DEVICE_UNAVAILABLE', 'poll')
      : undefined;
    return {
      console: openConsole(spec, host),
      doorbell,
      nets,
      blocks,
      manifest,
      poller: new NetPoller(nets, doorbell, posix),
      close,
    };
  } catch (error) {
    close();
    throw error;
  }
}
