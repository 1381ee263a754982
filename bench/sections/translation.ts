// Whether translation time follows the code that runs, and not the size of the image.
import { execFileSync } from 'node:child_process';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Architecture } from '../../abi/architecture.ts';
import { packageFile } from '../../hosts/node/package-files.ts';
import { type Bench, formatFigure } from '../support/bench.ts';
import { buildGuest, TOOLCHAIN } from '../support/guests.ts';
import { start } from '../support/programs.ts';
import { engines, HOST, plainProcess, timeWork } from '../support/runners.ts';

/** A part is 40 KB of code. A MirageOS server has about 1 MB, of which it runs less than half. */
const USUAL_PARTS = 25;
const USUAL_PARTS_RUN = 10;
/** Growth in step would be 1. The rest allows for noise, and for the host's caches. */
const LEEWAY = 1.5;

const partName = (index: number): string => `part${`${index}`.padStart(4, '0')}`;

/** Compiling 10 MB of code would take minutes, so one part is compiled, and copied under other names. */
function buildParts(bench: Bench, architecture: Architecture, count: number): string[] {
  const path = (index: number): string => join(bench.folder, `${partName(index)}-${architecture}.o`);
  const flags = ['-O2', '-ffreestanding', `--target=${architecture}-linux-gnu`, `-I${packageFile('images', 'lib')}`];
  const source = packageFile('bench', 'guests', 'sprawl.c');
  execFileSync('clang', [...flags, `-DPART=${partName(0)}`, '-c', source, '-o', path(0)]);
  const original = readFileSync(path(0), 'latin1');
  return Array.from({ length: count }, (_, index) => {
    writeFileSync(path(index), original.replace(partName(0), partName(index)), 'latin1');
    return path(index);
  });
}

function buildImage(bench: Bench, architecture: Architecture, parts: string[]): string {
  return buildGuest(bench, `sprawl-${parts.length}`, architecture, {
    sources: [packageFile('bench', 'guests', 'sprawl.c')],
    flags: [`-DPARTS=${parts.map((_, index) => partName(index))}`],
    libraries: parts,
  });
}

export default async function translation(bench: Bench): Promise<void> {
  if (!bench.has('translation time', ...TOOLCHAIN)) return;
  const [jit] = await engines(bench, ['jit'], 'hvt');
  if (!jit) return;
  const native = await plainProcess(bench, 'native');
  const [linked, run] = [bench.scaled(USUAL_PARTS), bench.scaled(USUAL_PARTS_RUN)];
  const parts = buildParts(bench, HOST, 10 * linked);
  const [usual, large] = [parts.slice(0, linked), parts].map((some) => buildImage(bench, HOST, some));

  const row = bench.table(['code that runs once', 'image MB', 'functions run', 'time ms', 'µs a function'], 32);
  const measure = async (name: string, image: string, count: number): Promise<number> => {
    const { milliseconds, output } = await timeWork(bench, jit, jit.command(image, [`${count}`]));
    if (native && output !== (await start(native.command(image, [`${count}`])).finished))
      bench.fail(`${name}: the checksum differs from the native run's`);
    const functions = count * 256;
    const megabytes = statSync(`${image}.hvt`).size / 2 ** 20;
    const each = (milliseconds * 1000) / functions;
    row(name, formatFigure(megabytes), `${functions}`, formatFigure(milliseconds), formatFigure(each));
    return each;
  };
  const base = await measure('the usual size', usual, run);
  const larger = await measure('ten times the image', large, run);
  const longer = await measure('ten times the code run as well', large, 10 * run);
  bench.target('jit: time a function, in ten times the image', larger / base, { atMost: LEEWAY });
  bench.target('jit: time a function, with ten times as many run', longer / base, { atMost: LEEWAY });
}
