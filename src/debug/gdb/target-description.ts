// The registers that gdb sees, under the feature names of "Standard Target Features" in its manual.
import type { Architecture } from '../../../abi/architecture.ts';

export interface GdbRegister {
  readonly name: string;
  readonly bits: number;
  readonly type: string;
}

interface Feature {
  readonly name: string;
  readonly types?: string;
  readonly registers: readonly GdbRegister[];
}

/** `names` may hold ranges, such as `r8..15`. */
function registers(names: string, bits: number, type = 'int'): GdbRegister[] {
  return names.split(' ').flatMap((name) => {
    const [, prefix, first, last] = /^(\D+)(\d+)\.\.(\d+)$/.exec(name) ?? [];
    if (prefix === undefined) return { name, bits, type };
    const length = Number(last) - Number(first) + 1;
    return Array.from({ length }, (_, index) => ({ name: `${prefix}${Number(first) + index}`, bits, type }));
  });
}

function flagsType(id: string, bits: Record<string, number>): string {
  const fields = Object.entries(bits).map(([name, bit]) => `<field name="${name}" start="${bit}" end="${bit}"/>`);
  return `<flags id="${id}" size="4">${fields.join('')}</flags>`;
}

const LANES: readonly [field: string, type: string, count: number][] = [
  ['v4_float', 'ieee_single', 4],
  ['v2_double', 'ieee_double', 2],
  ['v16_int8', 'int8', 16],
  ['v8_int16', 'int16', 8],
  ['v4_int32', 'int32', 4],
  ['v2_int64', 'int64', 2],
];

const VECTOR_TYPE = [
  ...LANES.map(([field, type, count]) => `<vector id="${field}" type="${type}" count="${count}"/>`),
  '<union id="vec128">',
  ...LANES.map(([field]) => `<field name="${field}" type="${field}"/>`),
  '<field name="uint128" type="uint128"/></union>',
].join('');

const FEATURES: Record<Architecture, readonly Feature[]> = {
  x86_64: [
    {
      name: 'i386.core',
      types: flagsType('flags', { CF: 0, PF: 2, AF: 4, ZF: 6, SF: 7, TF: 8, IF: 9, DF: 10, OF: 11 }),
      registers: [
        ...registers('rax rbx rcx rdx rsi rdi', 64, 'int64'),
        ...registers('rbp rsp', 64, 'data_ptr'),
        ...registers('r8..15', 64, 'int64'),
        ...registers('rip', 64, 'code_ptr'),
        ...registers('eflags', 32, 'flags'),
        ...registers('cs ss ds es fs gs', 32),
        ...registers('st0..7', 80, 'i387_ext'),
        ...registers('fctrl fstat ftag fiseg fioff foseg fooff fop', 32),
      ],
    },
    {
      name: 'i386.sse',
      types: VECTOR_TYPE,
      registers: [...registers('xmm0..15', 128, 'vec128'), ...registers('mxcsr', 32)],
    },
    { name: 'i386.segments', registers: registers('fs_base gs_base', 64) },
  ],
  aarch64: [
    {
      name: 'aarch64.core',
      types: flagsType('flags', { F: 6, I: 7, A: 8, D: 9, V: 28, C: 29, Z: 30, N: 31 }),
      registers: [
        ...registers('x0..30', 64),
        ...registers('sp', 64, 'data_ptr'),
        ...registers('pc', 64, 'code_ptr'),
        ...registers('cpsr', 32, 'flags'),
      ],
    },
    {
      name: 'aarch64.fpu',
      types: VECTOR_TYPE,
      registers: [...registers('v0..31', 128, 'vec128'), ...registers('fpsr fpcr', 32)],
    },
    { name: 'aarch64.tls', registers: registers('tpidr', 64, 'data_ptr') },
  ],
};

const GDB_ARCHITECTURES: Record<Architecture, string> = { x86_64: 'i386:x86-64', aarch64: 'aarch64' };

/** In the order of the `g` packet. */
export function gdbRegisters(architecture: Architecture): GdbRegister[] {
  return FEATURES[architecture].flatMap((feature) => feature.registers);
}

export function targetDescription(architecture: Architecture): string {
  const features = FEATURES[architecture].map(({ name, types = '', registers }) => {
    const tags = registers.map(({ name, bits, type }) => `<reg name="${name}" bitsize="${bits}" type="${type}"/>`);
    return `<feature name="org.gnu.gdb.${name}">${types}${tags.join('')}</feature>`;
  });
  const system = `<architecture>${GDB_ARCHITECTURES[architecture]}</architecture><osabi>none</osabi>`;
  return `<?xml version="1.0"?><target version="1.0">${system}${features.join('')}</target>`;
}
