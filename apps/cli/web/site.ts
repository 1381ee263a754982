import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { packageFile } from '../../../hosts/node/package-files.ts';
import { readSavedFile } from '../../../hosts/node/saved-file.ts';
import { utf8 } from '../../../src/bytes.ts';
import { badOption, reasonOf, TenderError } from '../../../src/errors.ts';
import { badImage } from '../../../src/image/elf.ts';
import { identifyImage } from '../../../src/machine/targets.ts';
import { formatOf } from '../../../src/saved/formats.ts';
import { decodeSnapshot } from '../../../src/saved/snapshot-file.ts';
import { printable } from '../../../src/text.ts';
import { engineNamed } from '../../library/engines.ts';
import { readImage } from '../../library/read-image.ts';
import { TARGETS } from '../../library/targets.ts';
import { EXAMPLES, examplePath, OWN_IMAGE } from '../../page/site-files.ts';
import { makeFolder } from '../make-folder.ts';

/** Files by their paths, which have forward slashes. */
export type Site = ReadonlyMap<string, Uint8Array>;

/** In the page, where its content is the name of the image to boot. */
const IMAGE_TAG = '<meta name="ts-tender-image" content="';

/** An image or a snapshot. What the page would refuse is refused now. */
function readChecked(path: string): Uint8Array {
  const { bytes, name } = readImage(path);
  if (formatOf(bytes) !== 'snapshot') {
    identifyImage(TARGETS, bytes, name);
    return bytes;
  }
  const snapshot = readSavedFile(name);
  const { engine } = decodeSnapshot(snapshot, name, TARGETS);
  if (engineNamed(engine)?.emulates === false)
    throw badImage(
      name,
      `it was taken on the ${engine} engine, which a browser lacks; take it again with --engine=jit`,
    );
  return snapshot;
}

export function siteOf(imagePath: string | undefined): Site {
  const built = (...parts: string[]): string => packageFile('dist', 'web', ...parts);
  const kits = readdirSync(built('kits')).map((kit) => `kits/${kit}`);
  const paths = [...readdirSync(built()).filter((name) => name !== 'kits'), ...kits];
  const site = new Map<string, Uint8Array>(paths.map((path) => [path, readFileSync(built(path))]));
  for (const example of EXAMPLES) site.set(examplePath(example), readFileSync(packageFile('images', example.image)));
  if (imagePath === undefined) return site;
  const bytes = readChecked(imagePath);
  const page = readFileSync(built('index.html'), 'utf8');
  site.set('index.html', utf8(page.replace(IMAGE_TAG, () => IMAGE_TAG + encodeURIComponent(basename(imagePath)))));
  return site.set(OWN_IMAGE, bytes);
}

/** Replaces an earlier export, and nothing else. */
export function writeSite(site: Site, folder: string): void {
  try {
    const page = join(folder, 'index.html');
    const isOurs = existsSync(page) && readFileSync(page, 'utf8').includes(IMAGE_TAG);
    const taken = isOurs ? undefined : [...site.keys()].find((path) => existsSync(join(folder, path)));
    if (taken !== undefined) throw badOption(`${printable(join(folder, taken))} exists already; choose another folder`);
    // An image that is no longer meant to be published must not stay behind.
    if (isOurs && !readFileSync(page, 'utf8').includes(`${IMAGE_TAG}"`))
      rmSync(join(folder, OWN_IMAGE), { force: true });
    // The page goes first, so that an export that was cut short is known as one.
    for (const path of new Set(['index.html', ...site.keys()])) {
      makeFolder(dirname(join(folder, path)));
      writeFileSync(join(folder, path), site.get(path) ?? '');
    }
  } catch (error) {
    if (error instanceof TenderError) throw error;
    throw badOption(`cannot write to ${printable(folder)} (${reasonOf(error)}); check the path and its space`);
  }
}
