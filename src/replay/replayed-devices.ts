// A guest's whole world, out of a recording. Once that has no more, each gives something harmless.
import type { ManifestEntry } from '../../abi/manifest.ts';
import { DEVICE_FD_BASE } from '../../abi/spt.ts';
import type { CpuInputs } from '../cpu/engine.ts';
import { BlockDevice } from '../devices/block/block-device.ts';
import type { Disk } from '../devices/block/disk.ts';
import type { ConsoleDevice } from '../devices/console.ts';
import type { NetDevice } from '../devices/net/net-device.ts';
import type { Devices, Waking } from '../machine/devices.ts';
import type { Origin } from '../machine/saved-state.ts';
import { crc32 } from '../saved/crc32.ts';
import { Event, frameSum, NANOSECONDS } from './events.ts';
import type { Playback } from './playback.ts';

export function replayedInputs(playback: Playback): CpuInputs {
  const { events } = playback;
  const word = (event: number): number => (playback.expect(event) ? events.number() >>> 0 : 0);
  return {
    counter(): number {
      events.counter += playback.expect(Event.COUNTER) ? events.number() : 1;
      return events.counter;
    },
    random: () => word(Event.RANDOM),
    identity: () => word(Event.IDENTITY),
  };
}

function replayedNet(playback: Playback, handle: number, mtu: number): NetDevice {
  const { events } = playback;
  return {
    mtu,
    fd: undefined,
    hasFrame: () => false,
    unplug(): void {},
    close(): void {},
    read(into): number {
      const frame = events.bytes(playback.expect(Event.FRAME_IN, handle) ? events.number() : 0);
      if (frame.length > into.length) playback.diverge('the guest had no room for the frame that it read', 0);
      into.set(frame.subarray(0, into.length));
      return Math.min(frame.length, into.length);
    },
    write(frame): boolean {
      playback.expect(Event.FRAME_OUT, handle, frame.length, frameSum(frame));
      return true;
    },
  };
}

function replayedDisk(playback: Playback, handle: number, capacity: number): Disk {
  const { events } = playback;
  const failure = (): Error => new Error('as it did when it was recorded');
  return {
    capacity,
    fd: undefined,
    close(): void {},
    read(offset, into): void {
      if (!playback.expect(Event.DISK_READ, handle, offset, into.length)) return;
      const failed = events.number();
      into.set(events.bytes(into.length));
      if (failed) throw failure();
    },
    write(offset, from): void {
      if (playback.expect(Event.DISK_WRITE, handle, offset, from.length, crc32(from)) && events.number())
        throw failure();
    },
  };
}

function replayedConsole(playback: Playback, real: ConsoleDevice): ConsoleDevice {
  let unwritten = 0;
  return {
    get retryMs(): number {
      return real.retryMs;
    },
    write(bytes): number | 'gone' {
      if (unwritten === 0 && !playback.expect(Event.CONSOLE, bytes.length, crc32(bytes))) return bytes.length;
      const count = real.write(bytes);
      unwritten = count === 'gone' ? 0 : bytes.length - count;
      return count;
    },
  };
}

function wake(playback: Playback, nets: ReadonlyMap<number, NetDevice>): Waking {
  const { events } = playback;
  if (!playback.expect(Event.WAKE)) return { handles: [], expired: true };
  const expired = events.number() !== 0;
  const count = events.number();
  const handles = Array.from({ length: Math.min(count, nets.size) }, () => events.number()).filter((one) =>
    nets.has(one),
  );
  events.isMalformed ||= handles.length !== count;
  return { handles, expired };
}

/** Of `real`, only the console is used. */
export function replayedDevices(
  playback: Playback,
  origin: Origin,
  real: Devices,
  notify: (notice: string) => void,
): Devices {
  const { events } = playback;
  const nets = new Map<number, NetDevice>();
  const blocks = new Map<number, BlockDevice>();
  const manifest = origin.devices.map((device, index): ManifestEntry => {
    const handle = index + 1;
    if (device.type === 'NET_BASIC') nets.set(handle, replayedNet(playback, handle, device.mtu));
    else
      blocks.set(
        handle,
        new BlockDevice({ ...device, sync: false }, replayedDisk(playback, handle, device.capacity), notify),
      );
    return { ...device, hostFd: DEVICE_FD_BASE + handle };
  });
  const time = (event: number): bigint =>
    playback.expect(event) ? BigInt(events.number()) * NANOSECONDS + BigInt(events.number()) : 0n;
  return {
    ...real,
    nets,
    blocks,
    manifest,
    clock: { monotonic: () => time(Event.MONOTONIC), wall: () => time(Event.WALL) },
    console: replayedConsole(playback, real.console),
    sleep: () => wake(playback, nets),
  };
}
