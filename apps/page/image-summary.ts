import { MIB } from '../../abi/architecture.ts';
import { ElfFile } from '../../src/image/elf.ts';
import { printable } from '../../src/text.ts';
import { describeImage } from '../library/describe-image.ts';
import { leastMemory } from '../library/memory-size.ts';
import type { Unikernel } from '../web/boot.ts';
import { byId, make } from './dom.ts';

/** Says what an image is, and what it needs. */
export function showImage({ name, bytes, image, target, saved }: Unikernel): void {
  const needs = image.devices.map(({ name, type }) =>
    type === 'NET_BASIC'
      ? `A network, “${name}”, which stays inside this tab`
      : `A disk, “${name}”${saved ? ', which a snapshot does not hold' : ''}`,
  );
  if (!saved) needs.push(`${leastMemory(image, target) / MIB} MB of memory to load, and more to work in`);
  const description = describeImage(bytes, new ElfFile(bytes, name)).join(', ');
  document.title = `${printable(name)} · ts-tender`;
  byId('image-name', HTMLElement).textContent = printable(name);
  byId('description', HTMLElement).textContent = `${saved ? `A snapshot of a${description.slice(1)}` : description}.`;
  byId('needs', HTMLElement).replaceChildren(...needs.map((need) => make('li', {}, need)));
}
