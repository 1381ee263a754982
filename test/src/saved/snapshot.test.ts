import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join as joinPath } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { boot, resume } from '../../../apps/library/index.ts';
import { hostCpuFeatures } from '../../../hosts/node/cpu-features.ts';
import { processEngine } from '../../engines/process/support.ts';
import { need } from '../../support/facilities.ts';
import { guestImage, ROOT, scratchDisk, scratchFolder } from '../../support/paths.ts';
import { onEveryPlatform } from '../../support/platforms.ts';
import { tender } from '../../support/processes.ts';
import { forge, join, split } from './chunks.ts';

const sample = (name: string) => readFileSync(joinPath(ROOT, 'test/src/saved/samples', name));

async function stoppedLater(starting) {
  const guest = await starting;
  onTestFinished(async () => void (await guest.stop()));
  return guest;
}

async function snapshotOf(starting, pattern) {
  const guest = await starting;
  await guest.waitFor(pattern);
  const saved = await guest.snapshot();
  await guest.stop();
  return saved;
}

const TWO_ROUNDS = /( at \d+\n.*){2}/s;
const rounds = (text: string) => [...text.matchAll(/^(\d+) at (\d+)\n/gm)].map(([, round, time]) => [+round, +time]);

onEveryPlatform((on) => {
  if (on.engine === 'unicorn') {
    test('a snapshot is refused', async () => {
      const guest = await stoppedLater(on.boot('test_sleep'));
      await expect(guest.snapshot()).rejects.toThrow("takes no snapshots; use engine: 'jit'");
    });
    return;
  }

  test('a guest that is saved amid its work runs on, and so does its clone, with no step back in time', async () => {
    const guest = await stoppedLater(on.boot('test_history', ['registers']));
    await guest.waitFor('2 at');
    const before = rounds(guest.output).at(-1);
    const saved = await guest.snapshot();
    await guest.waitFor(`${rounds(guest.output).length + 2} at`);
    await guest.stop();
    const clone = await stoppedLater(resume(saved));
    await clone.waitFor(TWO_ROUNDS);
    const [[round, time]] = rounds(clone.output);
    expect(clone.engine).toBe(on.engine);
    expect(round).toBeGreaterThan(before[0]);
    expect(time).toBeGreaterThan(before[1]);
  });

  test('a sleep goes on for what was left of it', async () => {
    const savedAsleep = async (nanoseconds: number) => {
      const guest = await on.boot('test_sleep', [`${nanoseconds}`]);
      await guest.waitFor('sleeping');
      await sleep(20);
      const saved = await Promise.all([guest.snapshot(), guest.snapshot()]).catch((error) => error);
      if (Array.isArray(saved) && !guest.output.includes('slept')) return { guest, nanoseconds, saved: saved[0] };
      // On a busy host the sleep can be over by now.
      if (saved instanceof Error) expect(saved).toMatchObject({ code: 'GUEST_ENDED' });
      return savedAsleep(4 * nanoseconds);
    };
    const { guest, nanoseconds, saved } = await savedAsleep(400e6);
    const clone = await resume(saved);
    for (const one of [guest, clone]) {
      const [, slept] = await one.waitFor(/slept (\d+) ns, ready set 0/);
      // The process engine's rate is a measured one.
      expect(+slept).toBeGreaterThan(0.9975 * nanoseconds);
    }
    await expect(guest.exited.then(guest.snapshot)).rejects.toMatchObject({ code: 'GUEST_ENDED' });
  });

  test('a clock that cannot go on from where it was is refused', async () => {
    const saved = await snapshotOf(on.boot('test_history', ['registers']), '1 at');
    const later = forge(saved, 'STAT', (state) =>
      Object.assign(state, { counter: '4'.padEnd(15, '0'), clock: '4'.padEnd(15, '0') }),
    );
    const clone = await stoppedLater(resume(later)).catch((error) => error);
    if (clone instanceof Error) {
      expect([on.engine === 'jit', on.target, clone.message]).toEqual([
        false,
        'hvt',
        expect.stringContaining('would go back'),
      ]);
    } else {
      await clone.waitFor(TWO_ROUNDS);
      expect(rounds(clone.output)[1][1]).toBeGreaterThan(2 ** 55);
    }
  });
});

test('the registers of AVX are saved natively, and the translator then refuses the guest', async (context) => {
  need(context, processEngine, { name: 'AVX2', installable: false, present: () => hostCpuFeatures().includes('avx2') });
  const options = { engine: 'process', args: ['registers', '--avx'], memory: 8 } as const;
  const saved = await snapshotOf(boot(guestImage('test_history', 'spt'), options), '2 at');
  await (await stoppedLater(resume(saved))).waitFor(TWO_ROUNDS);
  const everything = forge(saved, 'MACH', ({ features }) => features.push('later'));
  await expect(resume(everything)).rejects.toThrow(
    /the process engine .* has seen a CPU with later, which this one lacks/,
  );
  await expect(resume(everything, { engine: 'jit' })).rejects.toThrow(/the jit engine .* has seen a CPU with /);
});

test("an spt guest goes from the translator to the host's CPU", async (context) => {
  need(context, processEngine);
  const saved = await snapshotOf(
    boot(guestImage('test_history', 'spt'), { engine: 'jit', args: ['registers'] }),
    '2 at',
  );
  await (await stoppedLater(resume(saved, { engine: 'process' }))).waitFor(TWO_ROUNDS);
});

test("the x87's pointers pass through a snapshot", async () => {
  const details = { fip: '123456789abc', fop: '504', fdp: '200000' };
  const saved = await snapshotOf(boot(guestImage('test_sleep'), { engine: 'jit' }), 'sleeping');
  const clone = await stoppedLater(resume(forge(saved, 'STAT', (state) => Object.assign(state, { details }))));
  const { chunks } = split(await clone.snapshot());
  expect(JSON.parse(`${chunks.find(({ tag }) => tag === 'STAT').payload}`).details).toEqual(details);
});

test('a snapshot holds what was touched, whatever the size of memory', async () => {
  const image = guestImage('test_sleep');
  const saved = await snapshotOf(boot(image, { engine: 'jit', memory: 4096 }), 'sleeping');
  expect(saved.length - statSync(image).size).toBeLessThan(16 * 4096);
  expect(join(split(saved)).equals(saved)).toBe(true);
});

test('devices are attached anew, and must be like the old ones', async () => {
  const net = { service0: { type: 'frames', mac: '02:00:00:00:00:07', mtu: 1400 } } as const;
  const block = { storage: { buffer: new Uint8Array(8192), sectorSize: 4096 } };
  const saved = await snapshotOf(boot(guestImage('test_soak'), { engine: 'jit', net, block }), 'soaking');
  const again = (storage, service0: object = {}) =>
    resume(saved, { net: { service0: { type: 'frames', ...service0 } }, block: { storage } });
  await expect(again(new Uint8Array(4096))).rejects.toThrow('knows a disk of 8192 bytes, and this has 4096');
  await expect(again(block.storage)).rejects.toThrow('sectorSize was settled');
  await expect(again(new Uint8Array(8192), { mac: '02:00:00:00:00:08' })).rejects.toThrow('mac was settled');
  await expect(resume(saved)).rejects.toThrow('declared but not attached');
  const clone = await stoppedLater(again(new Uint8Array(8192)));
  expect(JSON.parse(`${split(saved).chunks[0].payload}`).devices).toEqual([
    { name: 'service0', type: 'NET_BASIC', mac: '020000000007', mtu: 1400 },
    { name: 'storage', type: 'BLOCK_BASIC', capacity: 8192, sectorSize: 4096, readOnly: false },
  ]);
  expect(clone.engine).toBe('jit');
});

test('@user refuses a guest whose MTU is too small for it', async () => {
  const saved = forge(sample('1-x86_64-hvt.snap'), 'MACH', ({ devices }) => Object.assign(devices[0], { mtu: 24 }));
  await expect(resume(saved, { publish: [80] })).rejects.toThrow('knows an MTU of 24, and @user needs 576');
});

test("a clone's gateway keeps clear of the connections that the guest remembers", async () => {
  const sourcePort = async () => {
    const pcap = joinPath(scratchFolder(), 'frames.pcap');
    const clone = await resume(sample('1-x86_64-hvt.snap'), {
      net: { service: { type: 'user', publish: [80], pcap } },
    });
    await (await fetch(clone.url(80))).text();
    await clone.stop();
    const frames = readFileSync(pcap);
    return frames.readUInt16BE(frames.indexOf(Buffer.of(10, 0, 0, 1, 10, 0, 0, 2)) + 8);
  };
  expect(new Set([await sourcePort(), await sourcePort(), await sourcePort()]).size).toBeGreaterThan(1);
});

test('bytes that are resumed again and again crash with a backtrace, and are read anew once they change', async () => {
  const saved = forge(sample('1-x86_64-hvt.snap'), 'STAT', (state) => {
    state.tender.pollArgument = '8';
  });
  const again = () => resume(saved, { net: { service: { type: 'frames' } } });
  for (let use = 0; use < 3; use++)
    expect((await (await again()).exited).message).toMatch(/outside its memory, in wait_for_frames/);
  saved[saved.length - 1] ^= 1;
  await expect(again()).rejects.toThrow('a checksum fails');
});

describe('the command line', () => {
  test('saves right after the write that matches, for its owner alone', async () => {
    const folder = scratchFolder();
    const path = joinPath(folder, 'ready.snap');
    const flags = [`--snapshot=${path}`, '--snapshot-when=^2 \\w+\\n'];
    const first = await tender('run', ...flags, guestImage('test_history'), '4');
    expect(first).toMatchObject({ status: 0, stdout: expect.stringMatching(/^1 \w+\n2 \w+\n$/) });
    expect(readdirSync(folder)).toEqual(['ready.snap']);
    if (process.platform !== 'win32') expect(statSync(path).mode & 0o777).toBe(0o600);
    expect((await tender('resume', path)).stdout).toMatch(/^3 \w+\n4 \w+\n$/);

    const kept = readFileSync(path);
    const unmatched = await tender('run', ...flags, guestImage('test_exit'), '0');
    expect(unmatched).toMatchObject({ status: 1, stderr: expect.stringContaining('there is no snapshot') });
    expect(readFileSync(path).equals(kept)).toBe(true);
  });

  test('says what is wrong with a line', async () => {
    const disk = scratchDisk();
    const snapshot = joinPath(scratchFolder(), 'a.snap');
    writeFileSync(snapshot, sample('1-x86_64-hvt.snap'));
    const image = guestImage('test_block');
    for (const [words, problem] of [
      [[`--block=${disk}`, `--snapshot=${disk}`, '--snapshot-when=x', image], 'would destroy'],
      [[`--block=${disk}`, `--snapshot=${disk}/x`, '--snapshot-when=x', image], 'choose another path'],
      [[`--block=${disk}`, `--snapshot=${snapshot}`, '--snapshot-when=(', image], 'cannot read --snapshot-when'],
      [[`--block=${disk}`, `--snapshot=${snapshot}`, image], 'add --snapshot-when'],
      [[`--block=${disk}`, `--snapshot=${snapshot}`, '--snapshot-when=x', '--gdb-port=0', image], 'under gdb'],
      [
        [`--block=${disk}`, `--snapshot=${snapshot}`, '--snapshot-when=x', `--record=${snapshot}`, image],
        'two outputs',
      ],
      [[snapshot], 'it is a snapshot, not an image'],
      [['resume', image], 'it is an image, not a snapshot'],
      [['resume', '--mem=8', snapshot], '--mem was settled'],
    ] as const) {
      const { status, stderr } = await tender(...words);
      expect([status, stderr.split('\n').length, stderr]).toEqual([1, 2, expect.stringContaining(problem)]);
    }
  });
});

// These files were written by the release that fixed each version. Never make them again.
describe('version 1 keeps opening', () => {
  test.for(['1-x86_64-hvt.snap', '1-aarch64-spt.snap'])('%s', async (name) => {
    const clone = await stoppedLater(resume(sample(name), { publish: [80] }));
    expect(await (await fetch(clone.url(80))).text()).toBe('Hello from a unikernel!\n');
  });

  test('unless it is cut, damaged or newer', async () => {
    const good = sample('1-x86_64-hvt.snap');
    const changed = (at: number) => good.map((byte, index) => (index === at ? byte ^ 3 : byte));
    const inText = split(good);
    inText.chunks.find(({ tag }) => tag === 'RUNS').payload.writeUInt32LE(0x100, 0);
    for (const [bytes, problem] of [
      [good.subarray(0, -1), 'it ends too soon'],
      [good.subarray(0, 14), 'it ends too soon'],
      [changed(good.length - 1), 'a checksum fails'],
      [changed(21), 'a checksum fails'],
      [changed(12), 'its format has version 2, and this ts-tender knows up to 1; upgrade ts-tender'],
      [changed(1), 'it is not a snapshot'],
      [join(inText), 'out of place'],
      [forge(good, 'MACH', (machine) => Object.assign(machine, { memorySize: 2 ** 40 })), '"memorySize" is wrong'],
    ] as const) {
      await expect(resume(bytes, { publish: [80] })).rejects.toMatchObject({
        code: 'BAD_IMAGE',
        message: expect.stringContaining(problem),
      });
    }
  });
});
