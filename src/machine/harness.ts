import type { Devices } from './devices.ts';
import type { Services, Tender } from './tender.ts';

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
}
