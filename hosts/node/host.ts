import type { BlockSettings } from '../../src/devices/block/block-device.ts';
import { bufferDisk, type Disk } from '../../src/devices/block/disk.ts';
import { hostClock } from '../../src/devices/clock.ts';
import { Bursts } from '../../src/devices/net/bursts.ts';
import { DEFAULT_MTU, type NetDevice, type NetSettings } from '../../src/devices/net/net-device.ts';
import { doorbellPoller, type NetPoller } from '../../src/devices/net/net-poller.ts';
import type { TenderError } from '../../src/errors.ts';
import type { Host, Log } from '../../src/host.ts';
import { RingConsole, StdoutConsole } from './consoles.ts';
import { releaseMemory } from './release-memory.ts';
import { Control, type ControlBuffers } from './threads/control.ts';
import type { GdbChannel } from './threads/gdb-channel.ts';
import type { RelayBuffers } from './threads/log-relay.ts';
import { Ring } from './threads/ring.ts';
import { type Cable, RingNet } from './threads/ring-net.ts';

export type NetSource = { readonly tap: string } | { readonly fd: number } | { readonly cable: Cable };
/** A path, or bytes in shared memory. */
export type DiskSource = string | Uint8Array;

/** What a machine is attached to, in a form that can be sent to a worker. */
export interface Wiring {
  readonly control: ControlBuffers;
  /** A ring to the caller, or a descriptor that does not block. */
  readonly console: SharedArrayBuffer | number;
  /** Such a descriptor for a log that has no path. */
  readonly standardError?: number;
  /** For the logs that the caller's thread writes, by path or descriptor. */
  readonly relays?: ReadonlyMap<string | number, RelayBuffers>;
  /** By handle, like `disks`. */
  readonly nets: ReadonlyMap<number, NetSource>;
  readonly disks: ReadonlyMap<number, DiskSource>;
  readonly gdb?: GdbChannel;
}

/** How the machine's thread reaches its caller's. */
export interface Caller {
  notify(notice: string): void;
  /** There is something in a ring for it. */
  wake(): void;
  /** Gets each snapshot that was asked for, or the reason why there is none. */
  onSnapshot?(result: Uint8Array | TenderError): void;
}

export interface NodeHost extends Host {
  readonly wiring: Wiring;
  /** A guest's memory could not be released, so only the garbage collector or the thread's end frees it. */
  holdsMemory(): boolean;
}

function wired<Source>(source: Source | undefined): Source {
  if (source === undefined) throw new Error('a part of the machine was not wired');
  return source;
}

async function openNet(
  source: NetSource,
  { name, mtu }: NetSettings,
  { notify, wake }: Caller,
  bursts: Bursts,
): Promise<NetDevice> {
  if ('cable' in source) return new RingNet(source.cable, mtu ?? DEFAULT_MTU, wake);
  const { attachFd, attachTap } = await import('./fd-net.ts');
  const onUnplugged = (): void =>
    notify(`${name}: the other end is gone, so the guest's frames are dropped from now on`);
  return 'tap' in source ? bursts.wrap(attachTap(source.tap, onUnplugged)) : attachFd(source.fd, mtu, onUnplugged);
}

async function openFileDisk(path: string, settings: BlockSettings, { notify }: Caller): Promise<Disk> {
  const { openDiskFile } = await import('./disk-file.ts');
  const { FileDisk } = await import('./file-disk.ts');
  const { readOnly, ephemeral, sync } = settings;
  const syncing = readOnly || ephemeral ? 'never' : sync ? 'each-write' : 'at-close';
  return new FileDisk(openDiskFile(path, settings, notify), syncing);
}

async function openDisk(source: DiskSource, settings: BlockSettings, caller: Caller): Promise<Disk> {
  const disk = typeof source === 'string' ? await openFileDisk(source, settings, caller) : bufferDisk(source);
  return settings.ephemeral ? (await import('./ephemeral-disk.ts')).ephemeralDisk(settings.name, disk) : disk;
}

export function createNodeHost(wiring: Wiring, caller: Caller, sharesThread: boolean): NodeHost {
  const control = new Control(wiring.control);
  const bursts = new Bursts();
  const { doorbell } = control;
  const { notify, wake } = caller;
  let isHeld = false;
  return {
    wiring,
    holdsMemory: () => isHeld,
    releaseMemory(memory): void {
      isHeld = !releaseMemory(memory);
    },
    sharesThread,
    doorbell,
    endRequest: () => control.request,
    snapshots: {
      isWanted: () => control.wantsSnapshot,
      deliver(result): void {
        control.wantsSnapshot = false;
        caller.onSnapshot?.(result);
      },
    },
    notify,
    openClock: () => hostClock(process.hrtime.bigint),
    openConsole: () =>
      typeof wiring.console === 'number'
        ? new StdoutConsole(wiring.console)
        : new RingConsole(new Ring(wiring.console), wake),
    openNet: (handle, settings) => openNet(wired(wiring.nets.get(handle)), settings, caller, bursts),
    bursts,
    openDisk: (handle, settings) => openDisk(wired(wiring.disks.get(handle)), settings, caller),
    async openPoller(nets): Promise<NetPoller> {
      if ([...nets.values()].every(({ fd }) => fd === undefined)) return doorbellPoller(nets, doorbell);
      const { DescriptorPoller } = await import('./descriptor-poller.ts');
      return new DescriptorPoller(nets, doorbell);
    },
    async openLog(purpose, path, isPrivate): Promise<Log> {
      const { LogFile, outletFor } = await import('./log-file.ts');
      const output = path ?? wired(wiring.standardError);
      const relay = wiring.relays?.get(output);
      const relayed = relay && new (await import('./threads/log-relay.ts')).RelayOutlet(relay, wake);
      return new LogFile(
        path === undefined ? purpose : `${purpose} ${path}`,
        () => relayed ?? outletFor(output, isPrivate),
        notify,
        () => control.request !== undefined,
      );
    },
    openDebugger: async () => new (await import('./threads/gdb-channel.ts')).ChannelEnd(wired(wiring.gdb), 'guest'),
    processId: process.pid,
    findTouchedPages: async (memory) => (await import('./resident-pages.ts')).findTouchedPages(memory),
    loadPageFinder: async () => (await import('./resident-pages.ts')).findTouchedPages,
    saveCore: async (folder, name, core) => (await import('./sparse-files.ts')).saveCore(folder, name, core),
  };
}
