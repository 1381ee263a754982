import { badOption } from '../../../src/errors.ts';
import type { Origin } from '../../../src/machine/saved-state.ts';
import type { DeviceSpec } from '../../../src/machine/spec.ts';
import { MIN_GATEWAY_MTU } from './network.ts';
import { isObject } from './row.ts';

/** The options, of the machine or of a device, that the guest has already seen. */
export const FIXED_OPTIONS: readonly string[] = ['args', 'memory', 'executableHeap', 'mac', 'mtu', 'sectorSize'];

export function refuseFixed(name: string): Error {
  return badOption(`${name} was settled when the guest first booted; leave it out`);
}

/** For the library's options, once they are known to have the right shape. */
export function checkNoneFixed(options: { readonly net?: object; readonly block?: object }): void {
  const given: unknown[] = [options, ...Object.values(options.net ?? {}), ...Object.values(options.block ?? {})];
  const fixed = FIXED_OPTIONS.find((key) => given.some((some) => isObject(some) && some[key] !== undefined));
  if (fixed !== undefined) throw refuseFixed(fixed);
}

export function withOrigin<
  Settings extends { readonly devices: readonly (DeviceSpec & { readonly source: unknown })[] },
>(settings: Settings, origin: Origin): Settings {
  const devices = settings.devices.map((device, index): DeviceSpec => {
    const saved = origin.devices[index];
    if (device.type === 'NET_BASIC' && saved.type === 'NET_BASIC') {
      if (isObject(device.source) && device.source.kind === 'user' && saved.mtu < MIN_GATEWAY_MTU)
        throw badOption(
          `${device.name}: the snapshot's guest knows an MTU of ${saved.mtu}, and @user needs ${MIN_GATEWAY_MTU}; attach another kind of network`,
        );
      return { ...device, mac: saved.mac, mtu: saved.mtu };
    }
    return device.type === 'BLOCK_BASIC' && saved.type === 'BLOCK_BASIC'
      ? { ...device, sectorSize: saved.sectorSize }
      : device;
  });
  const { commandLine: args, executableHeap } = origin;
  return { ...settings, devices, args, executableHeap };
}
