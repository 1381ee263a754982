import type { Family } from '../../../src/devices/net/user/ip.ts';

/** The kind of socket that takes this address. */
export function familyOfText(address: string): Family {
  return address.includes(':') ? 6 : 4;
}

export function wildcardOf(address: string): string {
  return familyOfText(address) === 4 ? '0.0.0.0' : '::';
}

export function isWildcard(address: string): boolean {
  return /^[0.:]+$/.test(address);
}
