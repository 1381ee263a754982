import { beforeEach, describe, expect, test } from 'vitest';
import { boot } from '../../../../apps/library/index.ts';
import { HOST, kvm } from '../../../engines/kvm/support.ts';
import { need } from '../../../support/facilities.ts';
import { guestImage } from '../../../support/paths.ts';
import { start, tenderCommand } from '../../../support/processes.ts';
import { gdb, gdbCommand, gdbMultiarch, PLATFORMS, runGdb } from '../support.ts';

beforeEach((context) => need(context, gdbMultiarch));

/** Matches the pieces in order, with anything between them. */
const inOrder = (...pieces: string[]) => new RegExp(pieces.join('[^]*'));

const DEBUGGABLE = [
  ...PLATFORMS.map((platform) => ({ ...platform, engine: 'auto' })),
  { architecture: HOST, target: 'hvt', engine: 'kvm' },
];

describe.for(DEBUGGABLE)('$architecture $target on $engine', ({ architecture, target, engine }) => {
  if (engine === 'kvm') beforeEach((context) => need(context, kvm));
  const image = (name: string) => guestImage(name, target, architecture);

  async function attach(name: string, args: string[] = []) {
    const guest = await boot(image(name), { engine, args, gdb: { port: 0 }, timeout: 50_000 });
    const connect = `target remote 127.0.0.1:${guest.gdbPort}`;
    return { guest, connect, debug: (...commands: string[]) => gdb([connect, ...commands], image(name)) };
  }

  test('break, bt, change a variable, step and run to the exit, by the printed command', async () => {
    const tender = start(tenderCommand(target, `--engine=${engine}`, '--gdb-port=0', image('test_gdb')));
    const [, connect, path] = await tender.printed(/run: gdb\S* -ex '(.*)' (\S+)\n/);
    const commands = 'break add if term == 3;continue;bt;p answer;set var answer = 7;set var sum = 100;next;p result';
    const { stdout, stderr } = await runGdb([connect, ...commands.split(';'), 'finish', 'step', 'continue'], path);
    // What gdb says of its own installation, it says without a guest too.
    expect(stderr).toBe((await runGdb([], path)).stderr);
    expect(stdout).toMatch(
      inOrder(
        '_start',
        'Breakpoint 1, add \\(sum=3, term=3\\)',
        '#1 .* accumulate \\(count=5\\).*\n#2 .* guest_main',
        '= 42\n.*return result;\n.* = 103',
        'Value returned is .* = 103',
        'exited with code 07',
      ),
    );
    expect(await tender.finished).toMatchObject({ status: 7, stdout: 'answer 7, total 112\n' });
  });

  test('watchpoints, vector registers, a call, unchanged text, and detaching', async () => {
    const { guest, debug } = await attach('test_gdb');
    const vector = architecture === 'x86_64' ? '$xmm3.v4_int32' : '$v3.v4_int32';
    // Without the engine's own watchpoints gdb steps every instruction, which finds only writes.
    const steps = engine === 'kvm';
    const seen = await debug(
      `set can-use-hw-watchpoints ${Number(!steps)}`,
      ...['x/4xb add', 'set breakpoint always-inserted on', 'break *add', 'x/4xb add', 'delete'],
      ...['watch total', 'continue', 'continue', 'delete', 'p add(20, 22)'],
      ...[`set var ${vector} = {1, 2, 3, 4}`, 'stepi', `p ${vector}`, 'set var *(char *) add = 0'],
      ...(steps ? [] : ['rwatch answer', 'continue']),
      'detach',
    );
    expect(seen).toMatch(
      inOrder(
        '(<add>:.*\n)',
        '\\1',
        `${steps ? 'Watchpoint' : 'Hardware watchpoint'} 2: total\\s+Old value = 0\nNew value = 1`,
        'Old value = 1\nNew value = 3',
        '= 42\n',
        '= \\{1, 2, 3, 4\\}',
        steps ? '' : 'read watchpoint 3: answer\\s+Value = 42',
        'detached',
        'Cannot access memory',
      ),
    );
    expect([await guest.exited, guest.output]).toEqual([{ kind: 'exit', status: 42 }, 'answer 42, total 15\n']);
  });

  test('a fault stops before the handler runs, and goes on to it afterwards', async () => {
    const { guest, debug } = await attach('test_fault', ['null-read']);
    expect(await debug('continue', 'bt', 'disconnect')).toMatch(
      inOrder('SIGSEGV', '#0 +(0x\\w+ in )?null_read', '#1 .* middle'),
    );
    expect(guest.output).toBe('trying null-read\n');
    const status = target === 'hvt' ? 255 : 139;
    expect(await debug('continue', 'continue')).toMatch(
      inOrder('SIGSEGV', `code 0${status.toString(8)}`, 'null pointer read'),
    );
    expect((await guest.exited).status).toBe(status);
  });

  test.for([
    ['test_spin', 'spinning'],
    ['test_sleep', 'sleeping'],
  ])('Ctrl-C stops %s, and kill ends it', async ([name, greeting]) => {
    const { guest, connect } = await attach(name);
    const session = start(gdbCommand([connect, 'continue', 'bt', 'kill'], image(name)));
    await guest.waitFor(greeting);
    session.child.kill('SIGINT');
    expect((await session.finished).stdout).toMatch(inOrder('SIGINT', '#\\d .*guest_main', 'killed'));
    expect((await guest.exited).kind).toBe('stopped');
  });

  test('an abort stops for a last look', async () => {
    const { guest, debug } = await attach('test_exit', ['255']);
    const seen = await debug('continue', 'bt', 'continue');
    expect(seen).toMatch(inOrder('SIGABRT', '#\\d .*_start', 'exited with code 0377'));
    expect((await guest.exited).kind).toBe('abort');
  });
});
