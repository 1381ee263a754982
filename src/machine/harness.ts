import type { Engine, EngineConfig, EngineDebug, Stop } from '../cpu/engine.ts';
import type { Devices } from './devices.ts';
import type { Ending, Services, Tender } from './tender.ts';

/** Stands between a guest and its world, so that no tender or engine has to know why. A plain boot has none. */
export interface Harness {
  /** What the guest gets in place of the devices that were opened. */
  devices?(devices: Devices): Devices;
  /** The same for what the machine offers to the tender. */
  services?(services: Services): Services;
  /** In place of `Tender.boot`. */
  boot?(): void;
  /** Before the first instruction, and guarded like a call. */
  begin?(tender: Tender): void;
  readonly inputs?: EngineConfig['inputs'];
  /** The last step of the assembly. It may give what a debugger is to drive in place of the engine's own. */
  ready?(): Promise<EngineDebug | undefined>;
  /** Has each call, trap or halt of the guest's answered. */
  call?(answer: () => void): void;
  /** In place of `Engine.run`. */
  run?(...args: Parameters<Engine['run']>): Stop;
  /** Has the last word on how the guest ended. */
  review?(ending: Ending): Ending;
}
