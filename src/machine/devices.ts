import type { ManifestEntry } from '../../abi/manifest.ts';
import { DEVICE_FD_BASE } from '../../abi/spt.ts';
import { BlockDevice, type BlockSettings } from '../devices/block/block-device.ts';
import type { Clock } from '../devices/clock.ts';
import type { ConsoleDevice } from '../devices/console.ts';
import type { Doorbell } from '../devices/doorbell.ts';
import type { NetDevice } from '../devices/net/net-device.ts';
import type { NetPoller } from '../devices/net/net-poller.ts';
import { reasonOf, TenderError } from '../errors.ts';
import type { Host } from '../host.ts';
import type { DeviceSpec } from './spec.ts';

/** Why a guest woke: the handles that have a frame, and whether its deadline has come. */
export interface Waking {
  readonly handles: readonly number[];
  readonly expired: boolean;
}

/** One `Attempt` at a guest's sleep. Undefined if it is to sleep on. */
export type Sleep = (deadline: bigint | undefined, ticket: number, ms: number) => Waking | undefined;

export function sleepOn(
  { clock, poller }: Devices,
  deadline: bigint | undefined,
  ticket: number,
  ms: number,
): Waking | undefined {
  const msLeft = (): number => (deadline === undefined ? Infinity : Number(deadline - clock.monotonic()) / 1e6);
  const handles = poller.poll(ticket, ms > 0 ? Math.max(0, Math.min(ms, msLeft())) : 0);
  const expired = msLeft() <= 0;
  return handles.length > 0 || expired ? { handles, expired } : undefined;
}

/** A machine's open devices, by handle. The tender trusts these, never the guest's copy of the manifest. */
export interface Devices {
  readonly clock: Clock;
  /** For a reader other than the guest, where `clock` takes note of each reading. */
  readonly quietClock?: Clock;
  readonly console: ConsoleDevice;
  readonly doorbell: Doorbell;
  readonly nets: ReadonlyMap<number, NetDevice>;
  readonly blocks: ReadonlyMap<number, BlockDevice>;
  readonly poller: NetPoller;
  readonly manifest: readonly ManifestEntry[];
  /** In place of sleeping on the poller, by the clock. */
  readonly sleep?: Sleep;
  /** Syncs and closes everything, and returns what went wrong. */
  close(): string[];
}

function checkCapacity({ name, sectorSize }: BlockSettings, capacity: number): void {
  if (capacity > 0 && capacity % sectorSize === 0) return;
  const rule = capacity === 0 ? 'must be at least 1 block' : 'size must be block aligned';
  const size = Math.max(1, Math.ceil(capacity / sectorSize)) * sectorSize;
  throw new TenderError(
    'DEVICE_UNAVAILABLE',
    `${name}: Backing storage ${rule} (${sectorSize} bytes), but it has ${capacity}; extend it to ${size} bytes`,
  );
}

export async function openDevices(specs: readonly DeviceSpec[], host: Host): Promise<Devices> {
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
    for (const device of specs) {
      const handle = manifest.length + 1;
      const common = { name: device.name, hostFd: DEVICE_FD_BASE + handle };
      if (device.type === 'NET_BASIC') {
        const net = await host.openNet(handle, device);
        nets.set(handle, net);
        manifest.push({ ...common, type: device.type, mac: device.mac, mtu: net.mtu, askedMtu: device.mtu });
      } else {
        const disk = await host.openDisk(handle, device);
        blocks.set(handle, new BlockDevice(device, disk, host.notify));
        checkCapacity(device, disk.capacity);
        manifest.push({ ...common, type: device.type, capacity: disk.capacity, sectorSize: device.sectorSize });
      }
    }
    return {
      clock: host.openClock(),
      console: host.openConsole(),
      doorbell: host.doorbell,
      nets,
      blocks,
      manifest,
      poller: await host.openPoller(nets),
      close,
    };
  } catch (error) {
    close();
    throw error;
  }
}
