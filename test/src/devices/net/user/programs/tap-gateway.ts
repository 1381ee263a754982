// Puts the gateway on a TAP, so that Linux can be its guest: tap-gateway.ts TAP OPTIONS_JSON

import { loadKoffi } from '../../../../../../hosts/node/koffi.ts';
import { nodeNetwork } from '../../../../../../hosts/node/net/network.ts';
import { loadPosix } from '../../../../../../hosts/node/posix.ts';
import { openTap } from '../../../../../../hosts/node/tap.ts';
import type { FrameLink } from '../../../../../../src/devices/net/frame-link.ts';
import { parseSubnet } from '../../../../../../src/devices/net/user/addresses.ts';
import { startGateway } from '../../../../../../src/devices/net/user/gateway.ts';
import { checkPublication } from '../../../../../../src/devices/net/user/published.ts';
import { seededRandom } from '../support/random.ts';

const BURST = 256;

const {
  loss = 0,
  reordering = 0,
  koffi = true,
  slowness = 1,
  subnet,
  publish = [],
  ...options
} = JSON.parse(process.argv[3]);
const { fd } = openTap(process.argv[2]);
const posix = loadPosix('HOST_FAILURE', 'this test');
const { poll } = loadKoffi('HOST_FAILURE', 'this test').node;
// The gateway does without koffi on another runtime, and on another kind of host.
if (koffi === 'as on Bun') Object.assign(process.versions, { bun: 'none' });
if (koffi === 'as on macOS') Object.defineProperty(process, 'arch', { value: 'unknown' });
const harm = { lost: 0, reordered: 0 };

/** Loses some frames, and holds others back until later ones have overtaken them. */
function impaired(deliver: (frame: Uint8Array) => void, seed: number, afterDelay?: () => void) {
  if (loss === 0 && reordering === 0) return deliver;
  const random = seededRandom(seed);
  return (frame: Uint8Array) => {
    if (random() < loss) harm.lost++;
    else if (random() >= reordering) deliver(frame);
    else {
      harm.reordered++;
      const copy = frame.slice();
      const late = () => {
        deliver(copy);
        afterDelay?.();
      };
      setTimeout(late, 1 + 2 * random());
    }
  };
}

const toGuest = impaired((frame) => posix.write(fd, frame, frame.length), 1);
const link: FrameLink = {
  send(frame) {
    toGuest(frame);
    return true;
  },
};
const endBurst = () => link.onBurstEnd?.();
const fromGuest = impaired((frame) => link.onFrame?.(frame), 2, endBurst);
const checked = { ...options, subnet: parseSubnet(subnet), publish: publish.map(checkPublication) };
const { now, after } = nodeNetwork.timers;
const timers = { now: () => now() / slowness, after: (ms: number, then: () => void) => after(ms * slowness, then) };
const gateway = await startGateway(link, { ...checked, onNotice: console.error }, { ...nodeNetwork, timers });

const buffer = new Uint8Array(0x10010);
let nextBurst: NodeJS.Immediate | undefined;
function readBurst() {
  nextBurst = undefined;
  for (let count = 0; count < BURST; count++) {
    const length = posix.read(fd, buffer, buffer.length);
    if (length <= 0) break;
    fromGuest(buffer.subarray(0, length));
  }
  endBurst();
}
function onReadable(status: unknown) {
  // The TAP fails for a moment while it moves to another namespace.
  if (status !== 0) watch.start(onReadable);
  nextBurst ??= setImmediate(readBurst);
}
const watch = poll(fd, onReadable);

process.once('SIGTERM', async () => {
  watch.close();
  clearImmediate(nextBurst);
  await gateway.close();
  console.log(JSON.stringify({ ...gateway.dropped, ...harm }));
});
console.log('ready');
