// Compiles the process engine's helper into dist/, for each architecture that there is a compiler for.
// Without one there is no helper, and `auto` moves on.
import { spawnSync } from 'node:child_process';
import { mkdirSync, renameSync, rmSync } from 'node:fs';

const SOURCE = 'engines/process/helper.c';
const FLAGS = [
  ...['-O2', '-Wall', '-Wextra', '-s', '-static-pie', '-fPIE', '-nostdlib', '-ffreestanding'],
  // The guest owns the thread pointer and the vector registers.
  ...['-fno-stack-protector', '-mgeneral-regs-only'],
  ...['-fno-asynchronous-unwind-tables', '-Wl,-z,noexecstack', '-Wl,--build-id=none'],
];
const ARCHITECTURES = { x64: 'x86_64', arm64: 'aarch64' };

function compile(architecture, compilers) {
  const output = `dist/ts-tender-guest-${architecture}`;
  // A helper that is running cannot be overwritten, only replaced.
  const draft = `${output}.${process.pid}`;
  let complaint;
  for (const compiler of compilers) {
    const { status, error, stderr } = spawnSync(compiler, [...FLAGS, '-o', draft, SOURCE], { encoding: 'utf8' });
    if (status === 0) return renameSync(draft, output);
    rmSync(draft, { force: true });
    if (!error) complaint ??= `${compiler} could not compile ${SOURCE}:\n${stderr}`;
  }
  if (complaint) console.warn(`Building without the process engine for ${architecture}. ${complaint}`);
}

export async function buildHelper() {
  mkdirSync('dist', { recursive: true });
  for (const [arch, architecture] of Object.entries(ARCHITECTURES)) {
    const native = process.platform === 'linux' && process.arch === arch;
    compile(architecture, [...(native ? ['cc', 'gcc', 'clang'] : []), `${architecture}-linux-gnu-gcc`]);
  }
}
