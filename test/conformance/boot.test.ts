import { buffer } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { ALL_TARGETS, onEveryPlatform } from '../support/platforms.ts';

onEveryPlatform(({ boot, run, engine, target }) => {
  test('boots and passes the arguments', async () => {
    const guest = await boot('test_hello', ['Hello_Solo5']);
    expect(await guest.exited).toEqual({ kind: 'exit', status: 0 });
    expect(guest.output).toBe("Hello, World\nCommand line is: 'Hello_Solo5'\nSUCCESS\n");
    expect(guest.engine).toBe(engine);
  });

  test('joins arguments with single spaces, up to 8191 bytes', async () => {
    const args = ['--a=é b', '', 'x'.repeat(8181)];
    expect((await run('test_hello', args)).output).toContain(`'${args.join(' ')}'`);
  });

  // A muen image starts at 2 MiB, and Xen keeps the last 256 MiB for devices.
  test.for([target === 'muen' ? 4 : 2, 4096])('has %i MiB of memory', async (memory) => {
    const { status, output } = await run('test_info', [], { memory });
    expect(status).toBe(0);
    expect(output).toContain(`${Math.min(memory, target === 'xen' ? 3840 : 4096) * 2 ** 20}`);
  });

  test('keeps the console byte for byte', async () => {
    const all = await buffer((await boot('test_console')).console);
    // Muen's log pads its lines with zeros, so it cannot carry one.
    const fits = (byte) => byte !== 0 || target !== 'muen';
    expect([...all]).toEqual([...Array(256).keys()].filter(fits));
    const large = await buffer((await boot('test_console', ['large'])).console);
    expect(large.equals(Buffer.from(Array.from({ length: 1 << 20 }, (_, index) => index % 251).filter(fits)))).toBe(
      true,
    );
  });

  test.for(['test_tls', 'test_float'])('passes %s', async (name) => {
    expect(await run(name)).toMatchObject({ status: 0, output: expect.stringContaining('SUCCESS') });
  });

  test.for([0, 1, 64, 254])('exits with %i', async (status) => {
    expect(await run('test_exit', [`${status}`])).toMatchObject({ kind: 'exit', status });
  });

  test.for([255, 256, 512, -1, -256])('takes %i for an abort', async (status) => {
    const message = status === 255 ? 'the guest aborted' : expect.stringContaining(`reserved status ${status}`);
    expect(await run('test_exit', [`${status}`])).toMatchObject({ kind: 'abort', status: 255, message });
  });

  test.for([
    ['test_spin', []],
    ['test_spin', ['calls']],
    ['test_sleep', []],
  ])('stops and times out in %s %s', async ([name, args]) => {
    const guest = await boot(name, args);
    await guest.waitFor(/spinning|sleeping/);
    expect(await guest.stop()).toEqual({ kind: 'stopped', status: 1 });
    expect(await run(name, args, { timeout: 60 })).toMatchObject({ kind: 'timeout', status: 124 });
  });

  test('never wakes early', async () => {
    const { output } = await run('test_sleep', ['70000000']);
    // The margin is for a counter whose rate had to be measured.
    expect(Number(/slept (\d+)/.exec(output)[1])).toBeGreaterThan(69_500_000);
  });

  test('keeps time', async () => {
    const before = Date.now();
    const { output } = await run('test_clock');
    const figure = (name) => Number(new RegExp(`${name}\\D*(\\d+)`).exec(output)[1]);
    expect(figure('repeats')).toBe(0);
    expect(figure('wall') / 1e6).toBeGreaterThanOrEqual(before);
    expect(figure('wall') / 1e6).toBeLessThanOrEqual(Date.now() + 1);
    expect(figure('monotonic') / 1e6).toBeGreaterThan(99);
    expect(figure('monotonic') / 1e6).toBeLessThan(1.01 * (Date.now() - before));
  });
}, ALL_TARGETS);
