import type { Architecture } from '../../abi/architecture.ts';

/** What `cpuid` and the identification registers announce, by Linux's names. A test keeps them equal. */
export const FEATURES: Readonly<Record<Architecture, readonly string[]>> = {
  x86_64:
    'pni pclmulqdq ssse3 cx16 sse4_1 sse4_2 movbe popcnt aes rdrand bmi1 bmi2 rdseed adx lahf_lm abm 3dnowprefetch rdtscp'.split(
      ' ',
    ),
  aarch64:
    'fp asimd fphp asimdhp aes pmull sha1 sha2 sha512 crc32 atomics asimdrdm sha3 asimddp asimdfhm flagm flagm2 dcpop dcpodp jscvt fcma lrcpc ilrcpc frint sb'.split(
      ' ',
    ),
};
