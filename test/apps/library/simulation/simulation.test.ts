import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, onTestFinished, test } from 'vitest';
import { PLATFORMS } from '../../../src/debug/support.ts';
import { linuxX64, need } from '../../../support/facilities.ts';
import { guestImage, ROOT, scratchFolder } from '../../../support/paths.ts';
import { run, tender } from '../../../support/processes.ts';

const LIBRARY = pathToFileURL(join(ROOT, 'dist/index.js')).href;
// A simulation runs on its caller's thread, where only the build has the interpreter ready made.
const { replay, Simulation }: typeof import('../../../../apps/library/index.ts') = await import(LIBRARY);

function simulation(seed: number) {
  const sim = new Simulation({ seed });
  onTestFinished(() => sim.stop());
  return sim;
}

const lines = (text: string) => text.split('\n').length - 1;

describe.for(PLATFORMS)('$architecture $target', ({ architecture, target }) => {
  const image = (name: string) => guestImage(name, target, architecture);

  test('an hour of sleeps passes, by run, waitFor and exited', async () => {
    const sim = simulation(1);
    const guest = await sim.boot(image('test_history'), { args: ['3600', '1000000000'], memory: 4 });
    await sim.run(10_500);
    expect([sim.now, lines(guest.output)]).toEqual([10_500, 10]);
    await guest.waitFor(/^20 .*\n/m);
    expect([Math.floor(sim.now / 1000), lines(guest.output)]).toEqual([20, 20]);
    await expect(guest.waitFor('never', { timeout: 5000 })).rejects.toThrow('within 5000 virtual ms');
    expect([(await guest.exited).kind, lines(guest.output), Math.floor(sim.now / 1000)]).toEqual(['exit', 3600, 3600]);
    await expect(guest.waitFor('never', { timeout: Infinity })).rejects.toMatchObject({ code: 'GUEST_ENDED' });
  });

  test('a guest is killed, and boots again on what it had written, which can fail', async () => {
    const sim = simulation(2);
    const storage = sim.disk(1 << 16);
    const boot = (...args: string[]) => sim.boot(image('test_block'), { args, block: { storage }, memory: 4 });
    const writer = await boot('forever');
    await writer.waitFor(/^5\n/m);
    expect((await writer.stop()).kind).toBe('stopped');
    expect([storage.bytes[4 * 512], storage.bytes[5 * 512]]).toEqual([5, 0]);
    const result = async (...args: string[]) => (await (await boot(...args)).waitFor(/result (.*)\n/))[1];
    storage.fail('write');
    expect([await result('write'), await result('read', '2048')]).toEqual(['3', '0, first word 0x0000000000000005']);
    storage.fail();
    expect(await result('read')).toMatch(/^3,/);
    storage.repair();
    expect([await result('write'), storage.bytes[0]]).toEqual(['0', 'W'.charCodeAt(0)]);
  });
});

/** Four guests of every platform ping one another through loss, and one more is busy with its counter. */
async function crowd(seed: number, stepMs: number) {
  const sim = simulation(seed);
  const frames = createHash('sha256');
  const onFrame = (frame, time) => frames.update(`${time}`).update(frame);
  const service0 = sim.network({ latency: 20, jitter: 15, loss: 0.2, onFrame });
  const guests = await Promise.all([
    ...PLATFORMS.map(({ architecture, target }, index) => {
      const args = [`10.0.0.${index + 1}`, `10.0.0.${((index + 1) % 4) + 1}`, '20', '--stay'];
      return sim.boot(guestImage('test_ping', target, architecture), { args, net: { service0 }, memory: 4 });
    }),
    sim.boot(guestImage('test_history'), { args: ['300', '10000000'], memory: 4 }),
  ]);
  while (sim.now < 20_000) await sim.run(stepMs);
  return { frames: frames.digest('hex'), outputs: guests.map(({ output }) => output) };
}

test('one seed gives the same frames and consoles, however the run is cut up, and another gives others', async () => {
  const first = await crowd(7, 20_000);
  expect(first.outputs.filter((output) => output.endsWith('SUCCESS\n'))).toHaveLength(4);
  expect(await crowd(7, 12.5)).toEqual(first);
  const other = await crowd(8, 20_000);
  expect([other.frames === first.frames, other.outputs[4] === first.outputs[4]]).toEqual([false, false]);
});

test('frames take their latency, and none crosses a partition until it heals', async () => {
  const sim = simulation(3);
  const lan = sim.network({ latency: 20 });
  const server = await sim.boot(guestImage('test_net'), {
    net: { service0: { network: lan, mac: '02:00:00:00:00:09' } },
  });
  const client = await sim.boot(guestImage('test_ping'), { args: ['10.0.0.3', '10.0.0.2'], net: { service0: lan } });
  await client.waitFor('sequence 1');
  // One round trip for ARP, and one for the ping.
  expect(Math.floor(sim.now)).toBe(80);
  lan.partition([client], [server]);
  await sim.run(5000);
  expect(client.output).not.toContain('sequence 2');
  lan.heal();
  expect(await client.exited).toEqual({ kind: 'exit', status: 0 });
  await expect(server.exited).rejects.toThrow('nothing more will happen, and the guest has not ended');
});

test('a simulated guest that crashes can be recorded, and replayed without its simulation', async () => {
  const record = join(scratchFolder(), 'run.rec');
  const guest = await simulation(4).boot(guestImage('test_history'), { args: ['smash'], record });
  const outcome = await guest.exited;
  expect(outcome).toMatchObject({ kind: 'abort', message: expect.stringContaining('in smash') });
  expect(await (await replay(record)).exited).toEqual(outcome);
});

test('what is real or wrong is refused, and what a listener throws comes out', async () => {
  const sim = simulation(5);
  const boot = (options) => expect(sim.boot(guestImage('test_ping'), options)).rejects;
  await boot({ net: { service0: '@user' } }).toThrow('gets no real one');
  await boot({ net: { service0: simulation(6).network() } }).toThrow('not a network of this simulation');
  await boot({ net: { service: sim.network() } }).toThrow('did you mean service0?');
  await boot({ net: { service0: { network: sim.network(), pcap: 'x' } } }).toThrow('pcap is not an option');
  await boot({ publish: [80] }).toThrow('publish is not an option');
  await boot({}).toThrow('add net: { service0: simulation.network() }');
  expect(() => sim.network({ loss: 2 })).toThrow('give a number from 0 to 1');
  expect(() => sim.network().partition([])).toThrow('no partition');
  expect(() => new Simulation(undefined)).toThrow('has no seed');
  await expect(sim.run(Number.NaN)).rejects.toThrow('cannot be NaN');
  const service0 = sim.network({ onFrame: () => expect.unreachable('in the listener') });
  await sim.boot(guestImage('test_ping'), { args: ['10.0.0.3', '10.0.0.2'], net: { service0 } });
  await expect(sim.run(1)).rejects.toThrow('in the listener');
});

test('--simulate does the same for one guest', async () => {
  const [image, args] = [guestImage('test_history'), ['3', '3600000000000']];
  const guest = await simulation(7).boot(image, { args });
  const { status } = await guest.exited;
  expect(await tender('--simulate=7', image, ...args)).toMatchObject({ status, stdout: guest.output, stderr: '' });
  const pinging = [guestImage('test_ping'), '10.0.0.3', '10.0.0.2'];
  expect(await tender('--simulate=7', ...pinging)).toMatchObject({ status: 1, stdout: 'no reply from 10.0.0.2\n' });
  expect((await tender('--simulate=7', '-p', '80', ...pinging)).stderr).toContain(
    'gets no real network; leave --publish out',
  );
  const asleep = await tender('--simulate=7', '--timeout=1', guestImage('test_sleep'));
  expect(asleep).toMatchObject({
    status: 124,
    stderr: expect.stringContaining('nothing in the simulation will wake it'),
  });
});

test('a guest that has ended holds no memory, though its caller holds it', async (context) => {
  need(context, linuxX64);
  const script = `
    const [library, image] = process.argv.slice(1);
    const sim = new (await import(library)).Simulation({ seed: 1 });
    const guests = [];
    while (guests.length < 20) guests.push(await sim.boot(image));
    await sim.run(1);
    for (let round = 0; round < 3; round++) await new Promise((resolve) => setTimeout(resolve, 30, gc()));
    console.log(/VmSize:\\s+(\\d+)/.exec((await import('node:fs')).readFileSync('/proc/self/status', 'utf8'))[1], guests.length);`;
  const { stdout } = await run([
    process.execPath,
    '--expose-gc',
    '--input-type=module',
    '-e',
    script,
    LIBRARY,
    guestImage('test_exit'),
  ]);
  // Each reserves about 10 GiB.
  expect(Number.parseInt(stdout, 10) / 2 ** 20).toBeLessThan(100);
});
