import { expect, test } from 'vitest';
import { onEveryPlatform } from '../support/platforms.ts';

const UNMAPPED = [
  'null-read',
  'null-write',
  'low-read',
  'wrap-read',
  'wrap-write',
  'past-end',
  'across-end',
  'write-boot-info',
];
const WILD_JUMPS = ['null-call', 'wrap-call'];
const PROTECTED = [
  'write-text',
  'write-rodata',
  'write-tdata',
  'stack-overflow',
  'execute-data',
  'execute-rodata',
  'execute-heap',
];

/** The statuses of the signals that Linux sends, as solo5-spt shows them. */
const CPU_TRAPS = {
  x86_64: { illegal: 132, breakpoint: 133, divide: 136, misaligned: 139 },
  aarch64: { illegal: 132, breakpoint: 133, misaligned: 135 },
};

function cpuTraps(architecture, engine) {
  const { misaligned, ...others } = CPU_TRAPS[architecture];
  // Unicorn does not check the alignment of SSE operands.
  return engine === 'unicorn' && architecture === 'x86_64' ? others : { ...others, misaligned };
}

const symbols = ({ frames }) => frames.map(({ symbol }) => symbol);

onEveryPlatform(({ run, architecture, engine }) => {
  test.for([...UNMAPPED, ...Object.keys(cpuTraps(architecture, engine))])(
    "delivers %s to the guest's handler",
    async (mode) => {
      const ended = await run('test_fault', [mode]);
      expect(ended).toMatchObject({ kind: 'abort', status: 255 });
      expect(symbols(ended).slice(0, 3)).toEqual([mode.replaceAll('-', '_'), 'middle', 'outer']);
      // x86 reports a breakpoint after its instruction.
      const pc = ended.frames[0].address + Number(mode === 'breakpoint' && architecture === 'x86_64');
      expect(ended.output).toMatch(new RegExp(`pc=0x${pc.toString(16)}\\b[^]*ABORT`));
    },
  );

  test.for([
    ['low-read', '0xfffc', '0x0', '0x7'],
    ['null-write', '0x0', '0x2', '0x47'],
    ['write-boot-info', '0x10000', '0x3', '0x4f'],
    ['past-end', '0x800000', '0x0', '0x7'],
  ])('tells the handler the address and cause of %s', async ([mode, address, errorCode, syndrome]) => {
    const detail = architecture === 'x86_64' ? errorCode : syndrome;
    expect((await run('test_fault', [mode])).output).toContain(`detail=${detail} address=${address} `);
  });

  test.for(WILD_JUMPS)('delivers %s', async (mode) => {
    expect(await run('test_fault', [mode])).toMatchObject({ kind: 'abort', output: expect.stringContaining('trap:') });
  });

  test.for(['null-read', 'illegal'])('faults on %s with no handler', async (mode) => {
    expect(await run('test_fault', [mode, '--no-handlers'])).toMatchObject({
      kind: 'fault',
      status: 1,
      message: expect.stringContaining('no handler'),
    });
  });

  test.for(PROTECTED)('ends the guest on %s', async (mode) => {
    expect(await run('test_fault', [mode])).toMatchObject({
      kind: 'fault',
      status: 1,
      message: expect.stringContaining('host/guest translation fault'),
    });
  });

  test('faults on a halt', async () => {
    expect(await run('test_fault', ['halt'])).toMatchObject({
      kind: 'fault',
      status: 1,
      message: expect.stringContaining('halted'),
    });
  });

  test('returns from a handler, again and again', async () => {
    expect(await run('test_resume', ['20'])).toMatchObject({
      kind: 'exit',
      status: 0,
      output: expect.stringContaining('SUCCESS'),
    });
  });
}, 'hvt');

onEveryPlatform(({ run, architecture, engine }) => {
  const statuses = [
    ...[...UNMAPPED, ...WILD_JUMPS, ...PROTECTED].map((mode) => [mode, 139]),
    ...Object.entries(cpuTraps(architecture, engine)),
  ];
  test.for(statuses)('ends %s with %i', async ([mode, status]) => {
    const ended = await run('test_fault', [mode]);
    expect(ended).toMatchObject({ kind: 'fault', status, output: `trying ${mode}\n` });
    if (UNMAPPED.includes(mode)) expect(symbols(ended)[0]).toBe(mode.replaceAll('-', '_'));
  });
}, 'spt');

onEveryPlatform(({ run, engine }) => {
  test('executes the heap when asked, or says that it cannot', async () => {
    const running = run('test_fault', ['execute-heap'], { executableHeap: true });
    if (engine === 'jit') await expect(running).rejects.toMatchObject({ code: 'ENGINE_UNAVAILABLE' });
    else expect(await running).toMatchObject({ status: 0, output: expect.stringContaining('survived') });
  });
});
