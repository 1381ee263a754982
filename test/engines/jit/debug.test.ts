import { describe, expect, test } from 'vitest';
import { CODE, DATA, load, TIERS } from './guest.ts';

const FILL = `
  48 ff c0    # again: inc rax
  48 89 07    # mov [rdi], rax
  48 8b 1f    # mov rbx, [rdi]
  48 83 c7 08 # add rdi, 8
  e2 f1       # loop again
  f4          # hlt`;

describe.each(TIERS)('%s code', (_, tuning) => {
  const start = () => load(FILL, { tuning, debuggable: true, registers: { rcx: 100, rdi: DATA } });

  test('stops before a breakpoint, steps over it, and forgets it', async () => {
    const { engine, finish, get } = await start();
    engine.debug.setBreakpoints(new Set([CODE + 3]));
    for (let turn = 1; turn <= 5; turn++) {
      expect(finish()).toEqual({ kind: 'breakpoint' });
      expect([get('rip'), get('rax'), engine.memory.readNumber(get('rdi'))]).toEqual([CODE + 3, turn, 0]);
      expect(engine.debug.step()).toEqual({ kind: 'step' });
      expect([get('rip'), engine.memory.readNumber(get('rdi'))]).toEqual([CODE + 6, turn]);
    }
    engine.debug.setBreakpoints(new Set());
    expect(finish()).toEqual({ kind: 'halt' });
  });

  test.each([
    ['write', CODE + 6],
    ['read', CODE + 9],
  ])('stops after a %s of a watched byte', async (access, after) => {
    const { engine, finish, get } = await start();
    const watchpoint = { address: DATA + 8 * 60 + 3, length: 1, access };
    engine.debug.setWatchpoints([watchpoint]);
    expect(finish()).toEqual({ kind: 'watchpoint', watchpoint });
    expect([get('rip'), get('rax')]).toEqual([after, 61]);
    expect(finish()).toEqual({ kind: 'halt' });
  });
});
