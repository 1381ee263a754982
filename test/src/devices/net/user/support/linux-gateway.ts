import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import type { TestContext } from 'vitest';
import { need, networkNamespaces, program } from '../../../../../support/facilities.ts';
import { privateNetwork } from '../../../../../support/namespace.ts';
import { start } from '../../../../../support/processes.ts';
import { testProgram } from './programs.ts';

const MAC = '02000a000001';

/** Linux in the gateway's place, in a private namespace, so that a test can send both the same frames. */
export async function linuxGateway(context: TestContext) {
  need(context, networkNamespaces, program('ip'));
  const network = await privateNetwork();
  network.addTap();
  network.ip('link', 'set', 'tap100', 'address', MAC.replace(/..(?!$)/g, '$&:'));
  network.ip('neighbour', 'add', '10.0.0.2', 'lladdr', '02:00:00:00:00:02', 'dev', 'tap100');
  const pipe = start(network.inside(...testProgram('tap-pipe', 'tap100')), { stdio: 'pipe' });
  const inbox: Buffer[] = [];
  createInterface({ input: pipe.child.stdout as Readable }).on('line', (line) => inbox.push(Buffer.from(line, 'hex')));
  await pipe.printed(/ready/);
  const send = async (...frames: Buffer[]) => {
    for (const frame of frames) pipe.child.stdin?.write(`${MAC}${frame.toString('hex', 6)}\n`);
  };
  return { network, inbox, send };
}
