import { ALLOWED, CALLS, onThisHost } from './system-calls.ts';

const LOAD = 0x20;
const IF_EQUAL = 0x15;
const IF_ANY_BIT = 0x45;
const RETURN = 0x06;
/** Offsets in `struct seccomp_data`. Every argument that is looked at is an int, so its low half is all of it. */
const DATA = { number: 0, architecture: 4, arguments: 16 } as const;
const AUDIT_ARCHITECTURE = onThisHost([0xc000_003e, 0xc000_00b7]);

const [EPERM, ENOSYS] = [1, 38];
const ALLOW = 0x7fff_0000;
const DENY = 0x5_0000 | EPERM;
/** Node and the C library take this for an older kernel, and do without the call. */
const UNKNOWN = 0x5_0000 | ENOSYS;

const CLONE_THREAD = 0x1_0000;
/** They would let a guest type into the user's terminal. */
const TIOCSTI_AND_TIOCLINUX = [0x5412, 0x541c];
const INET_INET6_AND_NETLINK = [2, 10, 16];
const PR_SET_NAME_GET_NAME_AND_SET_VMA = [15, 16, 0x5356_4d41];

type Instruction = readonly [code: number, operand: number, ifTrue?: number, ifFalse?: number];

const always = (verdict: number): Instruction[] => [[RETURN, verdict]];

function byArgument(
  index: number,
  test: number,
  values: readonly number[],
  ifSo: number,
  ifNot: number,
): Instruction[] {
  const tests = values.map((value, at): Instruction => [test, value, values.length - at, 0]);
  return [[LOAD, DATA.arguments + 8 * index], ...tests, [RETURN, ifNot], [RETURN, ifSo]];
}

const onlyWith = (values: readonly number[]): Instruction[] => byArgument(0, IF_EQUAL, values, ALLOW, DENY);

/** The tender's seccomp program, as `struct sock_filter`s. No call is fatal. */
export function tenderFilter(sockets: boolean, children: readonly number[]): Uint8Array {
  const network = always(sockets ? ALLOW : DENY);
  const rules = [
    [CALLS.ioctl, byArgument(1, IF_EQUAL, TIOCSTI_AND_TIOCLINUX, DENY, ALLOW)],
    [CALLS.clone, byArgument(0, IF_ANY_BIT, [CLONE_THREAD], ALLOW, DENY)],
    [CALLS.kill, onlyWith([process.pid, ...children])],
    [CALLS.tgkill, onlyWith([process.pid])],
    [CALLS.prctl, onlyWith(PR_SET_NAME_GET_NAME_AND_SET_VMA)],
    [CALLS.prlimit64, onlyWith([0])],
    [CALLS.socket, onlyWith(sockets ? INET_INET6_AND_NETLINK : [])],
    [CALLS.bind, network],
    [CALLS.connect, network],
    [CALLS.listen, network],
    [CALLS.execve, always(DENY)],
    [CALLS.execveat, always(DENY)],
    [CALLS.ptrace, always(DENY)],
  ] as const;
  const allowed = Object.values(ALLOWED)
    .map(onThisHost)
    .filter((number) => number >= 0);
  const program: Instruction[] = [
    [LOAD, DATA.architecture],
    [IF_EQUAL, AUDIT_ARCHITECTURE, 1, 0],
    [RETURN, UNKNOWN],
    [LOAD, DATA.number],
    ...rules.flatMap(([call, body]): Instruction[] => [[IF_EQUAL, onThisHost(call), 0, body.length], ...body]),
    ...allowed.map((number, at): Instruction => [IF_EQUAL, number, allowed.length - at, 0]),
    [RETURN, UNKNOWN],
    [RETURN, ALLOW],
  ];
  const words = program.flatMap(([code, operand, ifTrue = 0, ifFalse = 0]) => [
    code | (ifTrue << 16) | (ifFalse << 24),
    operand,
  ]);
  return new Uint8Array(Uint32Array.from(words).buffer);
}
