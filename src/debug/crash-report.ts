import { Signal } from '../../abi/statuses.ts';
import type { Engine } from '../cpu/engine.ts';
import { type RegisterSnapshot, snapshotRegisters } from '../cpu/registers.ts';
import { signalOfTrap } from '../cpu/trap.ts';
import { reasonOf } from '../errors.ts';
import type { Host } from '../host.ts';
import type { Image } from '../image/image.ts';
import type { Outcome, StackFrame } from '../machine/outcome.ts';
import type { Crash } from '../machine/tender.ts';
import { hex, printable } from '../text.ts';
import { backtrace } from './backtrace.ts';
import { coreFile } from './core-file.ts';
import { adviseOnTrap, explainTrap } from './explain-trap.ts';

interface CrashScene {
  readonly image: Image;
  readonly engine: Engine;
  readonly coreFolder: string | undefined;
  readonly host: Host;
}

async function dumpCore(
  { image, engine, coreFolder, host }: CrashScene,
  registers: RegisterSnapshot,
  signal: number,
): Promise<string | undefined> {
  if (coreFolder === undefined) return undefined;
  const { processId } = host;
  try {
    const touched = await host.findTouchedPages(engine.memory.bytes);
    const core = coreFile(image, engine.memory, registers, { processId, signal }, touched);
    return await host.saveCore(coreFolder, `core.solo5-${image.target}.${processId}`, core);
  } catch (error) {
    host.notify(
      `cannot write a core file in ${printable(coreFolder)} (${reasonOf(error)}); check its space and permissions`,
    );
    return undefined;
  }
}

function placeOf({ address, symbol, offset = 0 }: StackFrame): string {
  return symbol === undefined ? `at ${hex(address)}` : `in ${symbol}+${hex(offset)} (${hex(address)})`;
}

/** Puts a crash into words, unwinds the guest's stack and writes its core. */
export async function reportCrash(crash: Crash, scene: CrashScene): Promise<Outcome> {
  const { image, engine } = scene;
  const { kind, status, trap } = crash;
  const registers = crash.registers ?? snapshotRegisters(image.architecture, engine.registers);
  const frames = backtrace(image, engine.memory, registers);
  let message = crash.message;
  if (trap) message += `: ${explainTrap(trap, image, engine.memory.layout, registers)}`;
  if (trap || kind === 'fault') message += `, ${placeOf(frames[0])}`;
  const advice = crash.advice ?? (trap && adviseOnTrap(trap, image, registers));
  if (advice) message += `; ${advice}`;
  const core = await dumpCore(scene, registers, trap ? signalOfTrap(trap) : Signal.ABRT);
  return { kind, status, message, frames, ...(core !== undefined && { core }) };
}
