// The machine on a host like a browser's worker: it has no shared memory, cannot block, and hears news only between slices.
import { readFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { TARGETS } from '../../apps/library/targets.ts';
import { createJitEngine } from '../../engines/jit/engine.ts';
import { assembleMachine } from '../../src/assemble.ts';
import { bufferDisk } from '../../src/devices/block/disk.ts';
import { hostClock } from '../../src/devices/clock.ts';
import { doorbellPoller } from '../../src/devices/net/net-poller.ts';
import { guestImage } from '../support/paths.ts';

const JIT = { name: 'jit', targets: 'all', timeSlices: true, start: ({ config }) => createJitEngine(config) };

async function start(image, args, { devices = [], disk = new Uint8Array(), engines = [JIT] } = {}) {
  const world = { output: '', naps: 0, request: undefined, notices: [] };
  let napMs = 0;
  const doorbell = {
    ticket: () => 0,
    wait(_ticket, ms) {
      napMs = ms;
      world.naps++;
    },
  };
  const host = {
    sharesThread: true,
    doorbell,
    notify: (notice) => world.notices.push(notice),
    endRequest: () => world.request,
    openClock: () => hostClock(() => BigInt(Math.round(performance.now() * 1e6))),
    openConsole: () => ({
      write(bytes) {
        world.output += String.fromCharCode(...bytes);
        return bytes.length;
      },
    }),
    openDisk: async () => bufferDisk(disk),
    openPoller: async (nets) => doorbellPoller(nets, doorbell),
  };
  const commandLine = new TextEncoder().encode(args);
  const spec = {
    imageBytes: readFileSync(image),
    imageName: image,
    commandLine,
    memorySize: 8 << 20,
    engine: 'auto',
    devices,
  };
  const { machine } = await assembleMachine(spec, { targets: TARGETS, engines, host });
  const outcome = machine.run(async () => {
    await setTimeout(napMs);
    napMs = 0;
  });
  return { world, outcome };
}

beforeEach(() => {
  for (const name of ['SharedArrayBuffer', 'Atomics']) vi.stubGlobal(name, undefined);
});
afterEach(() => vi.unstubAllGlobals());

describe.for(['hvt', 'spt'])('%s', (target) => {
  test('a guest writes to a disk that the host gave it', async () => {
    const disk = new Uint8Array(1 << 16);
    const devices = [{ type: 'BLOCK_BASIC', name: 'storage', sectorSize: 512 }];
    const { outcome } = await start(guestImage('test_block', target), '', { devices, disk });
    expect(await outcome).toEqual({ kind: 'exit', status: 0 });
    expect(disk.some(Boolean)).toBe(true);
  });

  test('a sleeping guest leaves the event loop free, and can be stopped from it', async () => {
    const { world, outcome } = await start(guestImage('test_sleep', target), '');
    await expect.poll(() => world.naps, { timeout: 30_000 }).toBeGreaterThan(1);
    expect(world.output).toContain('sleeping');
    world.request = 'stopped';
    expect((await outcome).kind).toBe('stopped');
  });
});

describe('an engine on probation', () => {
  /** It runs this many slices, and the guest's first call ends the first. */
  const failing = (slices) => ({
    ...JIT,
    name: 'flaky',
    onProbation: true,
    async start({ config }) {
      const bus = { ...config.bus, writePort: (...call) => config.bus.writePort(...call) && false };
      const engine = await createJitEngine({ ...config, bus });
      const run = engine.run.bind(engine);
      let count = 0;
      return Object.assign(engine, {
        run: () => (count++ < slices ? run(10_000) : { kind: 'failure', reason: 'it broke' }),
      });
    },
  });
  const devices = [{ type: 'BLOCK_BASIC', name: 'storage', sectorSize: 512 }];
  const boot = (engines) => start(guestImage('test_block'), '', { devices, disk: new Uint8Array(4096), engines });

  test('gives way to the next if it fails before the first call', async () => {
    const { world, outcome } = await boot([failing(0), JIT]);
    expect(await outcome).toEqual({ kind: 'exit', status: 0 });
    expect(world.notices).toEqual(['the flaky engine failed at once (it broke), so the guest runs on jit']);
  });

  test('ends the guest if that has had an effect, or there is no other', async () => {
    for (const engines of [[failing(1), JIT], [failing(0)]])
      expect(await (await boot(engines)).outcome).toMatchObject({
        kind: 'fault',
        message: expect.stringContaining('it broke'),
      });
  });
});
