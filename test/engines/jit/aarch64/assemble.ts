import { execFileSync } from 'node:child_process';

/** The words of some assembly, by clang. */
export function assemble(source: string) {
  const options = ['--target=aarch64-none-elf', '-march=armv8.5-a', '-x', 'assembler', '-c', '-o', '-', '-'];
  const object = execFileSync('clang', options, { input: `.ascii "FROM"; .balign 0x800; ${source}\n.ascii "UPTO"` });
  const words = object.subarray(object.indexOf('FROM') + 0x800, object.indexOf('UPTO'));
  return Array.from({ length: words.length / 4 }, (_, index) => words.readInt32LE(4 * index));
}
