import { join } from 'node:path';
import { beforeEach, describe, expect, test } from 'vitest';
import { boot, replay } from '../../../../apps/library/index.ts';
import { need } from '../../../support/facilities.ts';
import { guestImage, scratchFolder } from '../../../support/paths.ts';
import { start } from '../../../support/processes.ts';
import { gdb, gdbCommand, gdbMultiarch, PLATFORMS } from '../../debug/support.ts';

beforeEach((context) => need(context, gdbMultiarch));

const inOrder = (...pieces: string[]) => new RegExp(pieces.join('[^]*'));

describe.for(PLATFORMS)('$architecture $target', ({ architecture, target }) => {
  /** gdb is given no image. */
  async function recorded(name: string, args: string[], stopAt?: string) {
    const record = join(scratchFolder(), 'run.rec');
    const original = await boot(guestImage(name, target, architecture), { args, record, memory: 8 });
    if (stopAt) await original.waitFor(stopAt).then(original.stop);
    const outcome = await original.exited;
    const guest = await replay(record, { gdb: { port: 0 }, timeout: 50_000 });
    const connect = `target remote 127.0.0.1:${guest.gdbPort}`;
    const same = async () => expect([await guest.exited, guest.output]).toEqual([outcome, original.output]);
    return { guest, connect, same, debug: (...commands: string[]) => gdb([connect, ...commands]) };
  }

  test('from a crash, back to the store that damaged the word, and on to the crash again', async () => {
    const { debug, same } = await recorded('test_history', ['smash', '20000000']);
    const seen = await debug(
      ...['continue', 'p table.target', 'watch -l table.target', 'reverse-continue', 'bt', 'p table.target', 'x/i $pc'],
      ...['reverse-continue', 'delete', 'continue', 'continue', 'continue'],
    );
    expect(seen).toMatch(
      inOrder(
        'SIGSEGV',
        '\\$1 = .* 0x8\n',
        'Old value = .* 0x8\nNew value = .* <digest>',
        '#0 .*store_slot \\(index=\\S*4, value=\\S*8\\).*\n#1 .* smash ',
        '\\$2 = .* <digest>\n=> .*\t(mov|str)',
        'No more reverse-execution history.\n.*_start',
        'SIGSEGV',
        'exited with code',
      ),
    );
    await same();
  });

  test('a step back undoes a step, over calls too, and changes nothing else', async () => {
    const { debug, same } = await recorded('test_history', ['3', '1000']);
    const show = 'printf "at %lx %lx %lx\\n", $pc, $sp, digest';
    const walk = (step: string) => Array.from({ length: 40 }, () => [show, step]).flat();
    const seen = await debug(
      ...['break wait_for_frames', 'continue', 'continue', 'delete'],
      ...[...walk('stepi'), ...walk('reverse-stepi'), show, 'set var digest = 1', 'continue', 'continue'],
    );
    const places = seen.match(/^at .*/gm);
    expect([places.length, new Set(places).size > 20]).toEqual([81, true]);
    expect(places).toEqual(places.toReversed());
    expect(seen).toMatch(inOrder('No more reverse-execution history', 'exited', 'Cannot access memory'));
    await same();
  });

  test('breakpoints and reverse-finish, from the exit', async () => {
    const { debug } = await recorded('test_gdb', []);
    expect(
      await debug(
        'continue',
        'break add',
        'reverse-continue',
        'reverse-continue',
        'p total',
        'delete',
        'reverse-finish',
        'p term',
        'kill',
      ),
    ).toMatch(
      inOrder(
        'add \\(sum=10, term=5\\)',
        'add \\(sum=6, term=4\\)',
        '\\$1 = 6\n',
        'in accumulate \\(count=5\\)',
        '\\$2 = 4\n',
      ),
    );
  });

  test('from an abort, to a breakpoint in a hot loop, and from there far back', async () => {
    const { debug } = await recorded('test_history', ['smash', '5000003', '--abort']);
    expect(
      await debug(
        'continue',
        'break *store_slot',
        'reverse-continue',
        'reverse-continue',
        'delete',
        'watch -l table.target',
        'reverse-continue',
        'kill',
      ),
    ).toMatch(
      inOrder(
        'SIGABRT',
        'store_slot \\(index=2,',
        'store_slot \\(index=1,',
        'store_slot \\(index=\\S*4, value=\\S*8\\)',
      ),
    );
  });

  test('a hang can be interrupted, and stepped back from', async () => {
    const { guest, connect } = await recorded('test_spin', [], 'spinning');
    const session = start(
      gdbCommand([connect, 'continue', 'reverse-stepi', 'bt', 'break guest_main', 'reverse-continue', 'kill']),
    );
    await guest.waitFor('spinning');
    session.child.kill('SIGINT');
    expect((await session.finished).stdout).toMatch(
      inOrder('SIGINT', '#0 .*spin', 'Breakpoint 1, guest_main', 'killed'),
    );
  });
});
