import { processObstacle } from '../../engines/process/support.ts';
import { linuxX64 } from '../support/facilities.ts';
import type { Target } from './support/target.ts';
import { boardGuest, muenChannels, virtioRings, xenCalls } from './targets/boards.ts';
import { calls } from './targets/calls.ts';
import { jitCode, processCode } from './targets/code.ts';
import { damagedGuest } from './targets/damaged-guest.ts';
import { aarch64Decoder, x86Decoder } from './targets/decoders.ts';
import { gateway } from './targets/gateway.ts';
import { gdb } from './targets/gdb.ts';
import { image } from './targets/image.ts';
import { flags, options } from './targets/options.ts';
import { ring } from './targets/ring.ts';
import { recording, snapshot } from './targets/saved.ts';
import { unwind } from './targets/unwind.ts';

const PROCESS = [
  linuxX64,
  { name: 'the process engine', installable: true, present: () => !processObstacle('x86_64') },
];

export const TARGETS: Record<string, Target> = {
  image,
  snapshot,
  recording,
  unwind,
  flags,
  options,
  'x86_64-decoder': x86Decoder,
  'aarch64-decoder': aarch64Decoder,
  'jit-calls': calls('jit'),
  'process-calls': calls('process', PROCESS),
  'jit-guest': damagedGuest('jit'),
  'process-guest': damagedGuest('process', PROCESS),
  'board-guest': boardGuest,
  'virtio-rings': virtioRings,
  'xen-calls': xenCalls,
  'muen-channels': muenChannels,
  ring,
  gateway,
  gdb,
  'jit-code': jitCode,
  'process-code': processCode(PROCESS),
};
