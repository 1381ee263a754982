// Passes frames between a TAP and standard input and output, one a line in hexadecimal: tap-pipe.ts TAP
import { readSync, writeSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { loadKoffi } from '../../../../../../hosts/node/koffi.ts';
import { openTap } from '../../../../../../hosts/node/tap.ts';

const { fd } = openTap(process.argv[2]);
const frame = Buffer.alloc(2000);
const watch = loadKoffi('HOST_FAILURE', 'this test').node.poll(fd, () =>
  console.log(frame.toString('hex', 0, readSync(fd, frame))),
);
createInterface({ input: process.stdin })
  .on('line', (line) => writeSync(fd, Buffer.from(line, 'hex')))
  .on('close', () => watch.close());
console.error('ready');
