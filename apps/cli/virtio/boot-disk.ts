import { spawnSync } from 'node:child_process';
import {
  existsSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { reasonOf, systemCode, TenderError } from '../../../src/errors.ts';
import { printable } from '../../../src/text.ts';
import { readVirtioImage } from './image.ts';

export type DiskFormat = 'raw' | 'tar';

const SECTOR = 512;
/** Google Compute Engine wants whole gibibytes, in a file of this name. */
const DISK_SECTORS = 2 ** 30 / SECTOR;
const DISK = 'disk.raw';
const PARTITION_START = 2048;
const PARTITION_SECTORS = DISK_SECTORS - PARTITION_START;
const [HEADS, SECTORS_PER_TRACK] = [64, 32];
const MBR = { codeSize: 440, partition: 446, signature: 510 } as const;
const BOOTABLE = 0x80;
const FAT32_LBA = 0x0c;
const MAX_ARGUMENT_BYTES = 2000;
/** Where Debian, Fedora and Alpine, and Arch keep SYSLINUX. */
const SYSLINUX_FOLDERS = [
  '/usr/lib/syslinux/mbr',
  '/usr/lib/syslinux/modules/bios',
  '/usr/share/syslinux',
  '/usr/lib/syslinux/bios',
];
const INSTALL = 'install SYSLINUX and mtools (Debian: syslinux syslinux-common mtools)';

/** Writes a sparse MBR disk that boots a virtio image through SYSLINUX. `output` appears only when it is complete. */
export function writeBootDisk(output: string, imagePath: string, args: readonly string[], format: DiskFormat): void {
  const refuse = (problem: string): TenderError =>
    new TenderError('HOST_FAILURE', `cannot write ${printable(output)}: ${problem}`);
  const config = syslinuxConfig(args);
  const { bytes } = readVirtioImage(imagePath);
  let folder: string | undefined;
  try {
    const target = existsSync(output) ? realpathSync(output) : resolve(output);
    if (target === realpathSync(imagePath)) throw refuse('it is the image itself; name another file');
    if (statSync(target, { throwIfNoEntry: false })?.isFile() === false)
      throw refuse('it is not a regular file; write a file, and copy that');
    folder = mkdtempSync(join(dirname(target), '.ts-tender-'));
    writeFileSync(join(folder, 'unikernel.bin'), bytes);
    writeFileSync(join(folder, 'syslinux.cfg'), config);
    renameSync(join(folder, build(folder, format)), target);
  } catch (error) {
    throw error instanceof TenderError
      ? error
      : refuse(`${reasonOf(error)}; check its folder and the free space there`);
  } finally {
    if (folder) rmSync(folder, { recursive: true, force: true });
  }
}

/** Returns the name of the result. The tools see only fixed names, since mtools gives `@@` and `:` in paths a meaning. */
function build(folder: string, format: DiskFormat): string {
  const modules = ['mboot.c32', 'libcom32.c32'].map(syslinuxFile);
  writeFileSync(join(folder, DISK), masterBootRecord());
  truncateSync(join(folder, DISK), DISK_SECTORS * SECTOR);
  const offset = PARTITION_START * SECTOR;
  const partition = ['-i', `${DISK}@@${offset}`];
  const geometry = ['-T', PARTITION_SECTORS, '-h', HEADS, '-s', SECTORS_PER_TRACK, '-H', PARTITION_START].map(String);
  runTool(folder, 'mformat', [...partition, '-F', ...geometry, '::']);
  runTool(folder, 'syslinux', ['--offset', `${offset}`, '--install', DISK]);
  runTool(folder, 'mcopy', [...partition, 'syslinux.cfg', 'unikernel.bin', ...modules, '::']);
  if (format === 'raw') return DISK;
  runTool(folder, 'tar', ['--format=oldgnu', '--sparse', '-czf', 'disk.tar.gz', DISK]);
  return 'disk.tar.gz';
}

function syslinuxConfig(args: readonly string[]): string {
  const line = args.join(' ');
  const refuse = (problem: string): TenderError => new TenderError('BAD_OPTION', `the guest's arguments ${problem}`);
  if (/\p{Cc}/u.test(line))
    throw refuse('hold a line break or another control character, which SYSLINUX cannot pass; remove it');
  if (line.split(' ').includes('---'))
    throw refuse('hold "---", which SYSLINUX takes as the start of another module; remove it');
  if (Buffer.byteLength(line) > MAX_ARGUMENT_BYTES)
    throw refuse(`are longer than SYSLINUX's limit of ${MAX_ARGUMENT_BYTES} bytes; shorten them`);
  return `SERIAL 0 115200\nDEFAULT guest\nLABEL guest\nKERNEL mboot.c32\nAPPEND -aout unikernel.bin ${line}\n`;
}

function syslinuxFile(name: string): string {
  const path = SYSLINUX_FOLDERS.map((folder) => join(folder, name)).find((candidate) => existsSync(candidate));
  if (!path) throw new TenderError('HOST_FAILURE', `cannot find SYSLINUX's ${name}; ${INSTALL}`);
  return path;
}

function masterBootRecord(): Buffer {
  const record = Buffer.alloc(SECTOR);
  readFileSync(syslinuxFile('mbr.bin')).copy(record, 0, 0, MBR.codeSize);
  record.set(
    [BOOTABLE, ...cylinderHeadSector(PARTITION_START), FAT32_LBA, ...cylinderHeadSector(DISK_SECTORS - 1)],
    MBR.partition,
  );
  record.writeUInt32LE(PARTITION_START, MBR.partition + 8);
  record.writeUInt32LE(PARTITION_SECTORS, MBR.partition + 12);
  record.writeUInt16LE(0xaa55, MBR.signature);
  return record;
}

function cylinderHeadSector(sector: number): number[] {
  const track = Math.floor(sector / SECTORS_PER_TRACK);
  const cylinder = Math.floor(track / HEADS);
  return [track % HEADS, ((cylinder >> 8) << 6) | ((sector % SECTORS_PER_TRACK) + 1), cylinder & 0xff];
}

function runTool(folder: string, tool: string, args: readonly string[]): void {
  const { error, status, signal, stderr } = spawnSync(tool, args, { cwd: folder, encoding: 'utf8' });
  if (systemCode(error) === 'ENOENT')
    throw new TenderError('HOST_FAILURE', `cannot find ${tool}; ${tool === 'tar' ? 'install GNU tar' : INSTALL}`);
  if (status === 0) return;
  const reason = error ? reasonOf(error) : (signal ?? stderr.trim().split('\n')[0]);
  throw new TenderError(
    'HOST_FAILURE',
    `${tool} failed (${printable(reason)}), so no disk was written; check the free space, and try again`,
  );
}
