import { helperAddress } from './mailbox.ts';
import {
  AUDIT_ARCHITECTURE,
  CLOCK_MONOTONIC_RAW,
  FUTEX_WAIT,
  FUTEX_WAKE,
  SEGMENT_BASES,
  SYSTEM_CALLS,
  type SystemCallName,
} from './system-calls.ts';

/** What all 64 bits of an argument must be: a value, or a multiple of a power of two up to a limit. */
export type Condition = number | 'any' | { readonly multipleOf: number; readonly atMost: number };

/** A system call that goes straight to Linux if its first arguments meet these conditions. */
export interface Permit {
  readonly name: SystemCallName;
  readonly arguments: readonly Condition[];
  /** Only from the instruction that ends at this guest address, or only from the helper. Otherwise from all guest memory. */
  readonly from?: number | 'helper';
}

/** All that the helper needs once the guest runs. A guest that jumps into the helper gets these too. */
const HELPER_PERMITS: readonly Permit[] = [
  { name: 'rt_sigreturn', arguments: [] },
  { name: 'futex', arguments: [helperAddress(0), FUTEX_WAIT] },
  { name: 'futex', arguments: [helperAddress(0), FUTEX_WAKE] },
  { name: 'clock_gettime', arguments: [CLOCK_MONOTONIC_RAW] },
  ...Object.values(SEGMENT_BASES)
    .flatMap(({ get, set }) => [get, set])
    .map((code): Permit => ({ name: 'arch_prctl', arguments: [code] })),
];

// Offsets in `struct seccomp_data`.
const NUMBER = 0;
const ARCHITECTURE = 4;
const INSTRUCTION_POINTER = 8;
const ARGUMENTS = 16;

// Classic BPF.
const LOAD = 0x20;
const JUMP = 0x05;
const IF_EQUAL = 0x15;
const IF_ABOVE = 0x25;
const IF_ANY_BIT = 0x45;
const RETURN = 0x06;
const ALLOW = 0x7fff_0000;
/** The call is not made, and SIGSYS brings it to the tender. */
const TRAP = 0x0003_0000;

/** A number of instructions to skip, or the rest of the current permit. */
type Skip = number | 'permit';
type Instruction = readonly [code: number, operand: number, ifTrue?: Skip, ifFalse?: Skip];

const low = (value: number): number => value % 2 ** 32;
const high = (value: number): number => Math.floor(value / 2 ** 32);

function wordEquals(offset: number, value: number): Instruction[] {
  return [
    [LOAD, offset],
    [IF_EQUAL, value, 0, 'permit'],
  ];
}

function compileCondition(condition: Condition, index: number): Instruction[] {
  const offset = ARGUMENTS + index * 8;
  if (condition === 'any') return [];
  if (typeof condition === 'number') {
    return [...wordEquals(offset, low(condition)), ...wordEquals(offset + 4, high(condition))];
  }
  const { multipleOf, atMost } = condition;
  return [
    [LOAD, offset],
    [IF_ANY_BIT, multipleOf - 1, 'permit', 0],
    [LOAD, offset + 4],
    [IF_ABOVE, high(atMost), 'permit', 0],
    // Below the limit's high half, any low half will do.
    [IF_EQUAL, high(atMost), 0, 2],
    [LOAD, offset],
    [IF_ABOVE, low(atMost), 'permit', 0],
  ];
}

function compilePermit(permit: Permit): Instruction[] {
  if (SYSTEM_CALLS[permit.name] < 0) return [];
  const body: Instruction[] = [
    ...wordEquals(NUMBER, SYSTEM_CALLS[permit.name]),
    ...(typeof permit.from === 'number' ? wordEquals(INSTRUCTION_POINTER, permit.from) : []),
    ...permit.arguments.flatMap(compileCondition),
    [RETURN, ALLOW],
  ];
  return body.map(([code, operand, ...skips], index) => {
    const [ifTrue, ifFalse] = skips.map((skip) => (skip === 'permit' ? body.length - index - 1 : skip));
    return [code, operand, ifTrue, ifFalse];
  });
}

/** A seccomp program, as `struct sock_filter`s, that refuses all but the helper's own calls and `permits`. */
export function compileFilter(permits: readonly Permit[]): Uint8Array {
  const helperPermits = [...HELPER_PERMITS, ...permits.filter(({ from }) => from === 'helper')];
  const forHelper: Instruction[] = [...helperPermits.flatMap(compilePermit), [RETURN, TRAP]];
  const program: Instruction[] = [
    // Another architecture, such as that of `int 0x80`, gives other meanings to the same numbers.
    [LOAD, ARCHITECTURE],
    [IF_EQUAL, AUDIT_ARCHITECTURE, 1, 0],
    [RETURN, TRAP],
    // Guest memory is below 4 GiB, and the helper above.
    [LOAD, INSTRUCTION_POINTER + 4],
    [IF_EQUAL, 0, 0, 1],
    [JUMP, forHelper.length],
    ...forHelper,
    ...permits.filter(({ from }) => from !== 'helper').flatMap(compilePermit),
    [RETURN, TRAP],
  ];
  const view = new DataView(new ArrayBuffer(program.length * 8));
  program.forEach(([code, operand, ifTrue, ifFalse], index) => {
    view.setUint16(index * 8, code, true);
    view.setUint8(index * 8 + 2, Number(ifTrue ?? 0));
    view.setUint8(index * 8 + 3, Number(ifFalse ?? 0));
    view.setUint32(index * 8 + 4, operand, true);
  });
  return new Uint8Array(view.buffer);
}
