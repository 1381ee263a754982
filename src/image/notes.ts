import { type DeviceDeclaration, decodeManifest } from '../../abi/manifest.ts';
import {
  ABI_NOTE_TYPE,
  ABORTS_BY_HYPERCALL,
  MANIFEST_NOTE_PADDING,
  MANIFEST_NOTE_TYPE,
  SOLO5_NOTE_NAME,
  TARGETS,
  type Target,
  TENDER_NOTE_NAME,
  TENDER_NOTE_TYPE,
} from '../../abi/notes.ts';
import { badImage, type ElfFile } from './elf.ts';

const NOTE_HEADER_SIZE = 12;

/** Like Solo5, this looks at the first note of each PT_NOTE only. */
export function findNote(elf: ElfFile, name: string, type: number, minimumSize: number): DataView | undefined {
  const wrongSize = (): Error => elf.damaged('a note does not fall within valid size');
  for (const { data } of elf.programs.filter((program) => program.type === 'note')) {
    if (data.length < NOTE_HEADER_SIZE) throw wrongSize();
    const header = new DataView(data.buffer, data.byteOffset, data.length);
    const nameSize = name.length + 1;
    if (header.getUint32(0, true) !== nameSize || header.getUint32(8, true) !== type) continue;
    if (String.fromCharCode(...data.subarray(NOTE_HEADER_SIZE, NOTE_HEADER_SIZE + nameSize)) !== `${name}\0`) continue;
    const start = NOTE_HEADER_SIZE + ((nameSize + 3) & ~3);
    const size = header.getUint32(4, true);
    if (size < minimumSize || start + size > data.length) throw wrongSize();
    return new DataView(data.buffer, data.byteOffset + start, size);
  }
  return undefined;
}

function missingNote(elf: ElfFile, note: string): Error {
  if (
    elf.programs.some(
      (program) => program.type === 'note' && String.fromCharCode(...program.data.subarray(12, 17)) === SOLO5_NOTE_NAME,
    )
  ) {
    return elf.damaged(`it has no Solo5 ${note} note`);
  }
  return badImage(
    elf.name,
    'it has no Solo5 notes, so it is an ordinary program (for Linux, say) or older than Solo5 0.6; build it as a Solo5 unikernel',
  );
}

export function readAbi(elf: ElfFile): { target: Target; abiVersion: number } {
  const note = findNote(elf, SOLO5_NOTE_NAME, ABI_NOTE_TYPE, 8);
  if (!note) throw missingNote(elf, 'ABI');
  return { target: TARGETS[note.getUint32(0, true)] ?? 'unknown', abiVersion: note.getUint32(4, true) };
}

export function readDevices(elf: ElfFile): DeviceDeclaration[] {
  const note = findNote(elf, SOLO5_NOTE_NAME, MANIFEST_NOTE_TYPE, MANIFEST_NOTE_PADDING + 1);
  if (!note) throw missingNote(elf, 'manifest');
  const content = new Uint8Array(note.buffer, note.byteOffset, note.byteLength);
  const devices = decodeManifest(content.subarray(MANIFEST_NOTE_PADDING));
  if (typeof devices === 'string') throw elf.damaged(`its manifest is invalid: ${devices}`);
  return devices;
}

export function abortsByHypercall(elf: ElfFile): boolean {
  const flags = findNote(elf, TENDER_NOTE_NAME, TENDER_NOTE_TYPE, 4)?.getUint32(0, true) ?? 0;
  return (flags & ABORTS_BY_HYPERCALL) !== 0;
}
