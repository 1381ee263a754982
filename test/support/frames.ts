import { closeSync, readSync, writeSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { onTestFinished } from 'vitest';
import { loadKoffi } from '../../hosts/node/koffi.ts';

export const GUEST_MAC = '02:00:00:00:00:02';

/** Who has 10.0.0.2? Tell 10.0.0.1. */
export const ARP_REQUEST = Buffer.from(
  'ffffffffffff020000000001080600010800060400010200000000010a0000010000000000000a000002',
  'hex',
);
export const ARP_REPLY = Buffer.from(
  '020000000001020000000002080600010800060400020200000000020a0000020200000000010a000001',
  'hex',
);

const AF_UNIX = 1;
const SEQPACKET_NONBLOCK_CLOEXEC = 5 | 0x800 | 0x80000;

/** A pair of Linux sockets that keep frames apart, which needs no privileges. */
export function frameSocket() {
  const ends = new Int32Array(2);
  loadKoffi('HOST_FAILURE', 'this test').load(null).func('int socketpair(int, int, int, void *)')(
    AF_UNIX,
    SEQPACKET_NONBLOCK_CLOEXEC,
    0,
    ends,
  );
  const open = new Set(ends);
  onTestFinished(() => {
    for (const fd of open) closeSync(fd);
  });
  const [ours, fd] = ends;
  return {
    fd,
    send: (frame: Uint8Array) => writeSync(ours, frame),
    hangUp: () => open.delete(ours) && closeSync(ours),
    async receive() {
      const frame = Buffer.alloc(65536);
      for (let tries = 0; tries < 4000; tries++) {
        try {
          return frame.subarray(0, readSync(ours, frame));
        } catch {
          await setTimeout(5);
        }
      }
      throw new Error('no frame came');
    },
  };
}
