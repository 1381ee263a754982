import { join } from 'node:path';
import { Signal } from '../../abi/statuses.ts';
import type { Engine } from '../cpu/engine.ts';
import { type RegisterSnapshot, snapshotRegisters } from '../cpu/registers.ts';
import { signalOfTrap } from '../cpu/trap.ts';
import { backtrace } from '../debug/backtrace.ts';
import { writeCore } from '../debug/core-file.ts';
import { explainTrap } from '../debug/explain-trap.ts';
import { reasonOf, systemCode } from '../errors.ts';
import type { Image } from '../image/image.ts';
import { hex, printable } from '../text.ts';
import type { Outcome, StackFrame } from './outcome.ts';
import type { Crash } from './tender.ts';

/** Guests of one process share its pid, so later cores get a number after it. */
const MAX_CORES_PER_PID = 1000;

interface CrashScene {
  readonly image: Image;
  readonly engine: Engine;
  readonly coreFolder: string | undefined;
  notify(notice: string): void;
}

function dumpCore(
  { image, engine, coreFolder, notify }: CrashScene,
  registers: RegisterSnapshot,
  signal: number,
): string | undefined {
  if (coreFolder === undefined) return undefined;
  for (let copy = 0; ; copy++) {
    const path = join(coreFolder, `core.solo5-${image.target}.${process.pid}${copy > 0 ? `.${copy}` : ''}`);
    try {
      writeCore(path, image, engine.memory, registers, signal);
      return path;
    } catch (error) {
      if (systemCode(error) === 'EEXIST' && copy < MAX_CORES_PER_PID) continue;
      notify(
        `cannot write a core file in ${printable(coreFolder)} (${reasonOf(error)}); check its space and permissions`,
      );
      return undefined;
    }
  }
}

function placeOf({ address, symbol, offset = 0 }: StackFrame): string {
  return symbol === undefined ? `at ${hex(address)}` : `in ${symbol}+${hex(offset)} (${hex(address)})`;
}

/** Puts a crash into words, unwinds the guest's stack and writes its core. */
export function reportCrash(crash: Crash, scene: CrashScene): Outcome {
  const { image, engine } = scene;
  const { kind, status, trap, advice } = crash;
  const registers = crash.registers ?? snapshotRegisters(image.architecture, engine.registers);
  const frames = backtrace(image, engine.memory, registers);
  let message = crash.message;
  if (trap) message += `: ${explainTrap(trap, image, engine.memory.layout, registers)}`;
  if (trap || kind === 'fault') message += `, ${placeOf(frames[0])}`;
  if (advice) message += `; ${advice}`;
  const core = dumpCore(scene, registers, trap ? signalOfTrap(trap) : Signal.ABRT);
  return { kind, status, message, frames, ...(core !== undefined && { core }) };
}
