import { Errno } from '../../../abi/spt.ts';
import { SYSTEM_CALLS } from '../system-calls.ts';
import { type DetouredCall, type DetourWriter, le32 } from './writer.ts';

// x16 and x17 are free: the calling convention lets any call clobber them.
const SVC = 0xd400_0001;
const RET = 0xd65f_03c0;
const B = 0x1400_0000;
const [B_EQ, B_GT, CBNZ_X17] = [0x5400_0000, 0x5400_000c, 0xb500_0011];
const LDR_W17 = 0x1800_0011;
const MOV_X16_X0 = 0xaa00_03f0;
const MOV_X0_X16 = 0xaa10_03e0;
const CMP_X0_ZERO = 0xf100_001f;
const CMP_X0_X2 = 0xeb02_001f;
const CMP_X0_AGAIN = 0xb100_001f + (Errno.EAGAIN << 10);
/** `ldp x16, x17, [x2, 16]; orr x17, x16, x17` */
const TEST_DEADLINE = [0xa941_4450, 0xaa11_0211];
/** `mov x17, 1; str x17, [x2, 24]` */
const BUMP_DEADLINE = [0xd280_0031, 0xf900_0c51];

/** `mov x8, number` */
const choose = (name: DetouredCall): number => 0xd280_0008 + (SYSTEM_CALLS[name] << 5);
const aimed = (instruction: number, words: number): number => instruction + (words << 5);
const skipIf = (branch: number, code: number[]): number[] => [aimed(branch, code.length + 1), ...code];
const bytesOf = (...words: number[]): number[] => words.flatMap(le32);

export const aarch64Detours: DetourWriter = {
  alignment: 4,
  prologue: /^$/,
  original: (name) => bytesOf(choose(name), SVC, RET),
  jump: (offset) => bytesOf(B | ((offset >> 2) & 0x3ff_ffff)),
  detour(name: DetouredCall, closed: number): ReturnType<DetourWriter['detour']> {
    if (name === 'timerfd_settime') {
      return {
        attempt: bytesOf(...TEST_DEADLINE, ...skipIf(CBNZ_X17, BUMP_DEADLINE), choose(name), SVC),
        rest: bytesOf(RET),
      };
    }
    const again = [MOV_X0_X16, SVC];
    const repeat =
      name === 'read'
        ? [CMP_X0_ZERO, ...skipIf(B_GT, [CMP_X0_AGAIN, ...skipIf(B_EQ, again)])]
        : [CMP_X0_X2, ...skipIf(B_EQ, again)];
    // The branch lands on the second call, which ends `repeat`.
    const unlessClosed = aimed(CBNZ_X17, repeat.length + 1);
    return {
      attempt: bytesOf(aimed(LDR_W17, closed / 4), choose(name), MOV_X16_X0, unlessClosed, SVC),
      rest: bytesOf(...repeat, RET),
    };
  },
};
