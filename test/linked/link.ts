// Links a program with Debian's static libraries twice: for Linux, and as a guest with the shim in libc/.
import { execFileSync } from 'node:child_process';
import { copyFileSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { packageFile } from '../../hosts/node/package-files.ts';
import { buildGuests } from '../../images/toolchain.ts';
import { type Facility, linuxX64, program } from '../support/facilities.ts';

export interface LinkedProgram {
  readonly name: string;
  readonly facilities: readonly Facility[];
  /** Compiles inside `folder`, and returns the objects and archives that make up the program. */
  compile(folder: string): string[];
}

const MUSL = '/usr/lib/x86_64-linux-musl/libc.a';
const source = (...path: string[]): string => packageFile('test', 'linked', ...path);
const archive = (path: string, debianPackage: string): Facility => ({
  name: `${path} (Debian: ${debianPackage})`,
  installable: true,
  present: () => existsSync(path),
});
const TOOLS = [linuxX64, program('cc'), program('clang'), program('ld.lld'), archive(MUSL, 'musl-dev')];

function cProgram(name: string, library: string, debianPackage: string): LinkedProgram {
  const path = `/usr/lib/x86_64-linux-gnu/${library}`;
  return {
    name,
    facilities: [...TOOLS, archive(path, debianPackage)],
    compile(folder) {
      const object = join(folder, `${name}.o`);
      // Builtins would turn some calls of printf into others that the shim lacks.
      execFileSync('cc', [
        '-O2',
        '-fno-builtin',
        '-U_FORTIFY_SOURCE',
        '-c',
        source('programs', `${name}.c`),
        '-o',
        object,
      ]);
      return [object, path];
    },
  };
}

export const zlib = cProgram('zlib', 'libz.a', 'zlib1g-dev');
export const sqlite = cProgram('sqlite', 'libsqlite3.a', 'libsqlite3-dev');

export const ocaml: LinkedProgram = {
  name: 'ocaml',
  facilities: [...TOOLS, program('ocamlopt')],
  compile(folder) {
    const ocamlopt = (...args: string[]): string => execFileSync('ocamlopt', args, { cwd: folder, encoding: 'utf8' });
    // ocamlopt writes beside its source.
    copyFileSync(source('programs', 'ocaml.ml'), join(folder, 'workload.ml'));
    ocamlopt('-output-obj', 'workload.ml', '-o', 'ocaml.o');
    return [join(folder, 'ocaml.o'), join(ocamlopt('-where').trim(), 'libasmrun.a')];
  },
};

/** Returns the path of the Linux program. The guests have the same path, with .hvt and .spt added. */
export function link({ name, compile }: LinkedProgram, folder: string): string {
  const path = join(folder, name);
  const objects = compile(folder);
  execFileSync('cc', [...objects, '-lm', '-o', path]);
  const sources = ['process.c', 'absent.c', 'heap.c'].map((file) => source('libc', file));
  const recipe = { sources, flags: ['-O2', '-std=gnu2x'], floatingPoint: true, libraries: [...objects, MUSL] };
  for (const target of ['hvt', 'spt'] as const)
    buildGuests({ architecture: 'x86_64', target }, [{ ...recipe, output: `${path}.${target}` }]);
  return path;
}
