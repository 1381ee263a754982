// Where images come from. Each is named by a path with no extension, and exists as an .hvt and an .spt twin.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Architecture } from '../../abi/architecture.ts';
import { packageFile } from '../../hosts/node/package-files.ts';
import { buildGuests, type GuestRecipe, type Platform } from '../../images/toolchain.ts';
import { type Facility, program } from '../../test/support/facilities.ts';
import type { Bench } from './bench.ts';

export type Target = Platform['target'];

export const TOOLCHAIN: readonly Facility[] = [program('clang'), program('ld.lld')];

export function projectGuest(name: string, architecture: Architecture): string {
  return packageFile('images', architecture, name);
}

/** Builds a guest, by default from the file of its name in bench/guests. Needs TOOLCHAIN. */
export function buildGuest(
  bench: Bench,
  name: string,
  architecture: Architecture,
  recipe: Partial<GuestRecipe> = {},
): string {
  const image = join(bench.folder, architecture, name);
  const sources = [packageFile('bench', 'guests', `${name}.c`)];
  for (const target of ['hvt', 'spt'] as const)
    buildGuests({ architecture, target }, [{ sources, flags: ['-O2'], ...recipe, output: `${image}.${target}` }]);
  return image;
}

/** A real unikernel from the folder given with --images, and a facility that says whether it is there. */
export function realImage(bench: Bench, name: string, architecture: Architecture): [string, Facility] {
  const file = architecture === 'x86_64' ? name : join(architecture, name);
  const image = join(bench.options.images ?? '', file);
  const present = (): boolean => !!bench.options.images && existsSync(`${image}.hvt`) && existsSync(`${image}.spt`);
  return [image, { name: `${file}.hvt and .spt in --images`, present, installable: false }];
}
