import { FIRST_IMAGE_ADDRESS, pageAbove, pageBelow } from '../../abi/architecture.ts';
import { MAX_MEMORY } from '../../abi/boot.ts';
import { ABI_VERSIONS, MUEN_ABI_VERSIONS, X86_ONLY } from '../../abi/notes.ts';
import { hex } from '../text.ts';
import { badImage, ElfFile } from './elf.ts';
import type { Image, Segment } from './image.ts';
import { abortsByHypercall, findNote, readAbi, readDevices } from './notes.ts';

function checkedSegments(elf: ElfFile): Segment[] {
  const segments = elf.programs.filter(({ type, size, data }) => type === 'load' && size + data.length > 0);
  let free = FIRST_IMAGE_ADDRESS;
  for (const { address, size, data, writable, executable } of segments) {
    const refuse = (problem: string): Error => elf.damaged(`the segment at ${hex(address)} ${problem}`);
    if (address < FIRST_IMAGE_ADDRESS) throw refuse('starts below 1 MiB');
    if (address + size > MAX_MEMORY) throw refuse('ends beyond 4 GiB');
    if (pageBelow(address) < free) throw refuse('overlaps the one before it, or lies below it');
    if (data.length > size) throw refuse('is larger in the file than in memory');
    if (writable && executable) throw refuse('is both writable and executable');
    free = pageAbove(address + size);
  }
  return segments;
}

/** Checks that `bytes` is a unikernel that can be loaded. `name` is for messages. */
export function parseImage(bytes: Uint8Array, name: string): Image {
  const elf = new ElfFile(bytes, name);
  const { target, abiVersion } = readAbi(elf);
  const devices = readDevices(elf);
  const { machine, entry } = elf;
  if (machine !== 'x86_64' && machine !== 'aarch64') {
    throw badImage(name, `its architecture (${machine}) is not supported; rebuild it for x86_64 or aarch64`);
  }
  if (machine !== 'x86_64' && X86_ONLY.includes(target)) throw elf.damaged(`Solo5 has no ${target} for ${machine}`);
  const versions = target === 'muen' ? MUEN_ABI_VERSIONS : ABI_VERSIONS;
  if (!versions.includes(abiVersion)) {
    const advice = abiVersion < versions[0] ? 'rebuild it with a newer Solo5' : 'upgrade ts-tender';
    throw badImage(name, `it needs ABI version ${abiVersion}, and ts-tender has ${versions.join(' and ')}; ${advice}`);
  }
  if (!elf.isExecutable) throw elf.damaged('it is not a static executable');
  const segments = checkedSegments(elf);
  if (!segments.some(({ address, size, executable }) => executable && entry >= address && entry < address + size)) {
    throw elf.damaged(`its entry point ${hex(entry)} is not in its code`);
  }
  const last = segments[segments.length - 1];
  return {
    architecture: machine,
    target,
    abiVersion,
    devices,
    abortsByHypercall: abortsByHypercall(elf),
    entry,
    segments,
    end: pageAbove(last.address + last.size),
    note: (owner, type, size) => findNote(elf, owner, type, size),
    section: (sectionName) => elf.section(sectionName),
  };
}
