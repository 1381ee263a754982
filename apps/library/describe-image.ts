import type { Target } from '../../abi/notes.ts';
import { utf8 } from '../../src/bytes.ts';
import type { ElfFile } from '../../src/image/elf.ts';
import { readAbi } from '../../src/image/notes.ts';

const MADE_FOR: Readonly<Record<Target, string>> = {
  hvt: 'hvt, to run in a small virtual machine',
  spt: 'spt, to run as a sandboxed process',
  virtio: 'virtio, to run in QEMU or a cloud',
  xen: 'xen, to run on the Xen hypervisor',
  muen: 'muen, to run on the Muen separation kernel',
  genode: 'genode, to run on the Genode OS framework',
  unknown: 'a target that ts-tender does not know',
};

/** Names that stay in an image when it is stripped. The first that is found counts. */
const MARKS = [
  ['Mirage_runtime', 'A MirageOS unikernel'],
  ['Miou', 'An OCaml unikernel on Miou'],
  ['Stdlib.Exit', 'An OCaml unikernel'],
] as const;

function contains(bytes: Uint8Array, mark: Uint8Array): boolean {
  for (let start = bytes.indexOf(mark[0]); start >= 0; start = bytes.indexOf(mark[0], start + 1))
    if (mark.every((byte, index) => bytes[start + index] === byte)) return true;
  return false;
}

/** Two lines: what an image is, and what it was built for. */
export function describeImage(bytes: Uint8Array, elf: ElfFile): string[] {
  const { target, abiVersion } = readAbi(elf);
  const kind = MARKS.find(([mark]) => contains(bytes, utf8(mark)))?.[1] ?? 'A Solo5 unikernel';
  const symbols = elf.section('.symtab') ? 'with symbols' : 'stripped, so a backtrace has no names';
  return [`${kind} for ${elf.machine}, ${symbols}`, `built for ${MADE_FOR[target]} (ABI version ${abiVersion})`];
}
