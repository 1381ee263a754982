import { expect, test } from 'vitest';
import { onEveryPlatform } from '../support/platforms.ts';

const BAD_HYPERCALLS = [
  'unknown',
  'unknown 0',
  'other-port',
  'narrow',
  'wrong-width',
  'call-null',
  'call-outside',
  'call-across-end',
  'data-null',
  'data-outside',
  'data-across-end',
  'data-wrap',
  'length-wrap',
  'result-in-text',
  'result-in-rodata',
];

onEveryPlatform(({ run }) => {
  test.for(BAD_HYPERCALLS)('faults on the hypercall %s', async (mode) => {
    const ended = await run('test_hypercall', mode.split(' '));
    expect(ended).toMatchObject({ kind: 'fault', status: 1 });
    expect(ended.output).not.toContain('survived');
  });

  test.for([
    ['', 'the guest aborted: out of cheese'],
    ['silent', 'the guest aborted'],
    ['escapes', expect.stringMatching(/^[^\p{Cc}]*\\x1b[^\p{Cc}]*$/u)],
    ['long', expect.stringMatching(/^.{1024,1100}$/)],
    ['unended', expect.stringContaining('the guest aborted: ')],
    ['bad-cookie', expect.stringContaining('the guest aborted')],
    ['trap', expect.stringMatching(/^the guest aborted.*, in /)],
  ])('aborts by hypercall: %s', async ([mode, message]) => {
    expect(await run('test_abort', [mode])).toMatchObject({ kind: 'abort', status: 255, message });
  });

  test('unwinds from an abort to the start', async () => {
    const { frames } = await run('test_abort');
    expect(frames.map(({ symbol }) => symbol)).toContain('guest_main');
  });

  test('gives 255 back to an image that aborts by hypercall, and no more', async () => {
    expect(await run('test_abort', ['exit', '255'])).toMatchObject({ kind: 'exit', status: 255 });
    expect(await run('test_abort', ['exit', '256'])).toMatchObject({ kind: 'abort', status: 255 });
  });
}, 'hvt');

onEveryPlatform(({ run, architecture }) => {
  const forbidden = [
    'number',
    'write-fd 2',
    'write-fd 0',
    'read-fd 0',
    'read-fd 3',
    'pread-fd 1',
    'epoll-fd',
    'timer-fd',
    'relative-timer',
    'other-clock',
  ];
  if (architecture === 'x86_64') forbidden.push('set-gs', 'x32');

  test.for(forbidden)('forbids the system call %s', async (mode) => {
    expect(await run('test_syscall', mode.split(' '))).toMatchObject({
      kind: 'fault',
      status: 159,
      message: expect.stringContaining('forbidden system call'),
    });
  });

  test.for(['data-outside', 'result-in-text'])('answers %s with EFAULT, as Linux does', async (mode) => {
    expect(await run('test_syscall', [mode])).toMatchObject({ status: 0, output: expect.stringContaining('-14') });
  });

  test('fires a timer of zero at once', async () => {
    expect(await run('test_syscall', ['zero-timer'])).toMatchObject({ kind: 'exit', status: 0 });
  });
}, 'spt');
