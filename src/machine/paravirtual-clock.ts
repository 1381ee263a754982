// The clock pages that Xen defined and KVM took over. They let a guest turn `rdtsc` into nanoseconds by itself.

import { viewOf } from '../bytes.ts';
import type { Services } from './tender.ts';

const SECOND = 1_000_000_000;
/** Even, since an odd version means that an update is under way. */
const VERSION = 2;
const SCALE = { size: 32, multiplier: 24, shift: 28, flags: 29 };
const COUNTER_IS_STABLE = 1;

/** The guest's nanoseconds, which start with the engine's counter. */
export function systemTime({ engine }: Services): number {
  if (!engine.readCounter) throw new Error('this engine cannot run a target that has a board');
  return engine.readCounter() * (SECOND / engine.counterHz);
}

/** The counter never changes its rate, so this holds for good. */
export function writeTimeScale({ engine }: Services, address: number): void {
  const page = viewOf(engine.memory.span(address, SCALE.size, 'write').fill(0));
  const nanosecondsPerTick = SECOND / engine.counterHz;
  const shift = Math.floor(Math.log2(nanosecondsPerTick)) + 1;
  page.setUint32(0, VERSION, true);
  page.setUint32(SCALE.multiplier, nanosecondsPerTick * 2 ** (32 - shift), true);
  page.setInt8(SCALE.shift, shift);
  page.setUint8(SCALE.flags, COUNTER_IS_STABLE);
}

/** The wall clock's nanoseconds when `systemTime` was zero. */
export function bootTime(services: Services): bigint {
  const elapsed = BigInt(Math.floor(systemTime(services)));
  return services.devices.clock.wall() - elapsed;
}

export function writeBootTime(services: Services, address: number): void {
  const time = bootTime(services);
  const fields = [VERSION, Number(time / BigInt(SECOND)), Number(time % BigInt(SECOND))];
  for (const [index, field] of fields.entries()) services.engine.memory.writeI32(address + 4 * index, field);
}
