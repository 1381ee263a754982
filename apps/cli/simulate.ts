import type { DeviceDeclaration } from '../../abi/manifest.ts';
import { badOption } from '../../src/errors.ts';
import { SeededRandom } from '../../src/simulation/seeded-random.ts';
import type { CheckedDevice } from '../library/options/check.ts';
import { flagName, integer } from '../library/options/row.ts';
import { parseNumber } from '../library/options/units.ts';
import { type CommandLine, lastValue } from './parse-flags.ts';
import { type Reading, readSettings } from './settings.ts';

/** The settings under `--simulate`, whose guest is alone on each of its networks. */
export function readSimulated(line: CommandLine, declared: readonly DeviceDeclaration[], text: string): Reading {
  const seed = integer(0, Number.MAX_SAFE_INTEGER)(parseNumber(text, '--simulate'), '--simulate');
  const real = line.given.find(({ flag }) => flag.deviceType === 'NET_BASIC' && (flag.attaches || flag.needsGateway));
  if (real)
    throw badOption(
      `a simulated guest's keys follow from the seed, so it gets no real network; leave ${flagName(real.flag)} out`,
    );
  if (lastValue(line.given, '--snapshot') !== undefined)
    throw badOption('a simulated guest cannot be saved; run it again from its seed, and leave --snapshot out');
  const { settings } = readSettings(line, declared, true);
  const devices = settings.devices.map((device): CheckedDevice => {
    if (device.type !== 'NET_BASIC') return device;
    const hasMac = line.given.some((use) => use.flag.key === 'mac' && (use.device ?? device.name) === device.name);
    const mac = hasMac ? device.mac : new SeededRandom(seed, `${device.name} of 0`).mac();
    return { ...device, mac, source: { kind: 'frames' } };
  });
  const names = devices.filter(({ type }) => type === 'NET_BASIC').map(({ name }) => name);
  const notices = names.length > 0 ? [`the simulated guest is alone on ${names.join(' and ')}`] : [];
  return { settings: { ...settings, devices, simulate: seed }, notices };
}
