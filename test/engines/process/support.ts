import { readdirSync, readFileSync } from 'node:fs';
import { onTestFinished } from 'vitest';
import type { DirectCalls } from '../../../engines/process/direct-calls.ts';
import { createProcessEngine } from '../../../engines/process/engine.ts';
import { helperPath, processObstacle } from '../../../engines/process/support.ts';
import type { Bus, EngineConfig } from '../../../src/cpu/engine.ts';
import type { Facility } from '../../support/facilities.ts';

export const processEngine: Facility = {
  name: 'the process engine (Linux on x86_64, and a C compiler)',
  installable: process.platform === 'linux' && process.arch === 'x64',
  present: () => processObstacle('x86_64') === undefined,
};

export const TEXT = 0x10_0000;
export const DATA = 0x10_1000;

export function configure(mode: EngineConfig['mode'], bus: Partial<Bus> = {}, size = 0x20_0000): EngineConfig {
  return {
    architecture: 'x86_64',
    mode,
    layout: { size, writable: [{ start: DATA, end: size }], executable: [{ start: TEXT, end: DATA }] },
    deviceWindow: { start: 0, end: 0 },
    bus: { writePort: () => false, writeDevice: () => false, systemCall: () => false, ...bus },
    debuggable: false,
  };
}

/** The guests' processes that `parent` has started and not yet reaped. */
export function guestProcesses(parent = process.pid) {
  return readdirSync('/proc')
    .filter((entry) => /^\d+$/.test(entry) && statusOf(Number(entry), 'PPid') === `${parent}`)
    .map(Number)
    .filter((pid) => statusOf(pid, 'Name')?.startsWith('ts-tender-guest'));
}

/** A line of /proc/PID/status, or undefined once the process is gone. */
export function statusOf(pid: number, field: string) {
  try {
    return new RegExp(`^${field}:\\s+(.*)`, 'm').exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1];
  } catch {
    return undefined;
  }
}

export const writeCalls = (pid: number) => Number(/syscw: (\d+)/.exec(readFileSync(`/proc/${pid}/io`, 'utf8'))?.[1]);

/** Where a guest that owns its process finds a `syscall` instruction of the helper's. */
export function helperSystemCall(pid: number) {
  const mapping = /^(\w+)-\w+ r-xp (\w+) .*ts-tender-guest-x86_64$/m.exec(readFileSync(`/proc/${pid}/maps`, 'utf8'));
  const [start, offset] = (mapping ?? []).slice(1).map((digits) => Number.parseInt(digits, 16));
  return start - offset + readFileSync(helperPath('x86_64')).indexOf('b80f0000000f05', 0, 'hex') + 5;
}

/** An engine that lasts as long as the test, about to run machine code given in hexadecimal. */
export async function boot(code: string, config = configure('kernel'), direct?: DirectCalls) {
  const before = guestProcesses();
  const engine = await createProcessEngine(config, direct);
  onTestFinished(() => engine.close());
  const set = (values: Record<string, number | bigint>) => {
    for (const [name, value] of Object.entries(values)) engine.registers.set(name, BigInt.asUintN(128, BigInt(value)));
  };
  /** Runs until something other than the end of a slice happens. */
  const finish = () => {
    for (let slice = 0; slice < 500; slice++) {
      const stop = engine.run(20);
      if (stop.kind !== 'yield') return stop;
    }
    throw new Error('the guest did not stop');
  };
  engine.memory.bytes.set(Buffer.from(code.replaceAll(' ', ''), 'hex'), TEXT);
  set({ rip: TEXT, rsp: config.layout.size - 8 });
  const pid = guestProcesses().find((pid) => !before.includes(pid)) as number;
  return { engine, pid, set, finish, get: (name: string) => engine.registers.get(name) };
}
