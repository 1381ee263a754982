import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import type { TestContext } from 'vitest';

export interface Facility {
  name: string;
  present(): boolean;
  /** Installing a package provides it, so CI has no excuse to skip. */
  installable: boolean;
}

const found = new WeakSet<Facility>();

export function need(context: Pick<TestContext, 'skip'>, ...facilities: Facility[]) {
  for (const facility of facilities) {
    const { name, installable } = facility;
    if (found.has(facility) || (facility.present() && found.add(facility))) continue;
    if (installable && process.env.TS_TENDER_FORBID_SKIPS)
      throw new Error(`${name} is missing, and CI must install it`);
    context.skip(`needs ${name}`);
  }
}

export function program(name: string): Facility {
  const folders = (process.env.PATH ?? '').split(delimiter);
  return { name, installable: true, present: () => folders.some((folder) => existsSync(join(folder, name))) };
}

export const linux: Facility = { name: 'Linux', installable: false, present: () => process.platform === 'linux' };

export const linuxX64: Facility = {
  name: 'Linux on x86_64',
  installable: false,
  present: () => process.platform === 'linux' && process.arch === 'x64',
};

export const root: Facility = { name: 'root', installable: false, present: () => process.getuid?.() === 0 };

export const libunicorn: Facility = {
  name: 'libunicorn 2',
  installable: true,
  present: () => spawnSync('/sbin/ldconfig', ['-p'], { encoding: 'utf8' }).stdout?.includes('libunicorn.so.2') ?? false,
};

export const networkNamespaces: Facility = {
  name: 'the right to make network namespaces and TAP interfaces',
  installable: false,
  present: () => existsSync('/dev/net/tun') && spawnSync('unshare', ['--net', 'true']).status === 0,
};

export const solo5Reference: Facility = {
  name: 'a built Solo5 tree in SOLO5_REF',
  installable: false,
  present: () => existsSync(join(process.env.SOLO5_REF ?? '/nonexistent', 'elftool', 'solo5-elftool')),
};
