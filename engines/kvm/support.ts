// What can be told about KVM from files alone, since loading koffi takes longer than choosing an engine may.
import { closeSync, existsSync, openSync, readSync } from 'node:fs';
import type { Architecture } from '../../abi/architecture.ts';
import { reasonOf, systemCode } from '../../src/errors.ts';

export const KVM_DEVICE = '/dev/kvm';

const HOST_ARCHITECTURES: Readonly<Record<string, Architecture | undefined>> = { x64: 'x86_64', arm64: 'aarch64' };
const TURN_ON = 'turn on virtualization in the firmware or hypervisor, or pass the device into the container';
const ADVICE: Readonly<Record<string, string | undefined>> = {
  ENOENT: TURN_ON,
  ENODEV: TURN_ON,
  ENXIO: TURN_ON,
  EACCES: 'join the group that owns it, usually "kvm", and log in again',
  EPERM: 'allow the device in the container or service',
};

/** Why the kvm engine cannot run such guests here, as far as can be told without starting it. */
export function kvmObstacle(architecture: Architecture): string | undefined {
  const host = HOST_ARCHITECTURES[process.arch];
  if (process.platform !== 'linux' || !host) return 'it needs Linux on x86_64 or aarch64';
  if (architecture !== host) return `it runs only ${host} images on this host, and this one is for ${architecture}`;
  try {
    closeSync(openSync(KVM_DEVICE, 'r+'));
    return undefined;
  } catch (error) {
    const advice = ADVICE[systemCode(error) ?? ''];
    return `cannot open ${KVM_DEVICE} (${reasonOf(error)})${advice ? `; ${advice}` : ''}`;
  }
}

/** The whole file costs time for every CPU. */
function describeFirstCpu(root: string): string {
  const buffer = Buffer.allocUnsafe(4096);
  const fd = openSync(`${root}/proc/cpuinfo`, 'r');
  try {
    return buffer.toString('latin1', 0, readSync(fd, buffer));
  } finally {
    closeSync(fd);
  }
}

/** Some cloud machines have a /dev/kvm from the `kvm_pvm` module, which virtualizes in software. */
export function kvmIsHardwareBacked(root = '', hostArchitecture: string = process.arch): boolean {
  if (hostArchitecture !== 'x64') return true;
  if (existsSync(`${root}/sys/module/kvm_pvm`)) return false;
  try {
    return /^flags\s*:.* (vmx|svm)( |$)/m.test(describeFirstCpu(root));
  } catch {
    return false;
  }
}
