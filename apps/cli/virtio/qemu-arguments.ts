import { TenderError } from '../../../src/errors.ts';

export type QemuDevice =
  | { readonly kind: 'disk'; readonly path: string; readonly readOnly: boolean; readonly ephemeral: boolean }
  | { readonly kind: 'tap' | 'socket'; readonly fd: number; readonly mac: string; readonly mtu: number };

export interface QemuMachine {
  /** Without a space, since the guest takes the path to end at the first one and the arguments to follow. */
  readonly kernel: string;
  readonly commandLine: string;
  readonly memoryMiB: number;
  readonly kvm: boolean;
  /** In the manifest's order, which is how the guest tells them apart. */
  readonly devices: readonly QemuDevice[];
}

/** The host bridge and the ISA bridge come before. */
const FIRST_SLOT = 2;
const MAX_DEVICES = 32 - FIRST_SLOT;

export function qemuArguments({ kernel, commandLine, memoryMiB, kvm, devices }: QemuMachine): string[] {
  if (devices.length > MAX_DEVICES)
    throw new TenderError(
      'BAD_IMAGE',
      `the image has ${devices.length} devices, and QEMU's bus holds ${MAX_DEVICES}; build it for hvt`,
    );
  return [
    ...(kvm ? ['-enable-kvm', '-cpu', 'host'] : ['-cpu', 'Westmere']),
    ...['-m', `${memoryMiB}`, '-machine', 'acpi=off', '-nodefaults', '-no-reboot', '-display', 'none'],
    ...['-serial', 'stdio', '-device', 'isa-debug-exit'],
    ...devices.flatMap((device, index) => deviceArguments(device, FIRST_SLOT + index)),
    // Unlike the options above, these two are not lists, so their commas need no escaping.
    ...['-kernel', kernel, '-append', commandLine],
  ];
}

function deviceArguments(device: QemuDevice, slot: number): string[] {
  const id = `slot${slot}`;
  const place = `addr=0x${slot.toString(16)}`;
  if (device.kind === 'disk') {
    // The tender holds the lock, of the kind that hvt and spt guests respect too.
    const file = `file=${device.path.replaceAll(',', ',,')},file.locking=off,readonly=${device.readOnly ? 'on' : 'off'}${device.ephemeral ? ',snapshot=on' : ''}`;
    return ['-drive', `id=${id},if=none,format=raw,${file}`, '-device', `virtio-blk-pci,drive=${id},${place}`];
  }
  const card = `virtio-net-pci,netdev=${id},${place},mac=${device.mac},host_mtu=${device.mtu},romfile=`;
  return ['-netdev', `${device.kind},id=${id},fd=${device.fd}`, '-device', card];
}
