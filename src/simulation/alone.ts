import type { Host } from '../host.ts';
import type { Harness } from '../machine/harness.ts';
import { VirtualGuest } from './virtual-guest.ts';
import { World } from './world.ts';

/** A simulation of one guest, which never has to wait for its turn. */
export function simulatedAlone(seed: number, { notify }: Host): Harness {
  // Work that goes on past the end of time has no other guest's to be ordered with.
  const world = Object.assign(new World(), { limit: Number.MAX_VALUE });
  const guest = new VirtualGuest(world, seed, 0);
  let hasTold = false;
  guest.onEndlessSleep = () => {
    if (!hasTold) notify('the guest sleeps, and nothing in the simulation will wake it');
    hasTold = true;
  };
  world.members.add(guest);
  return guest;
}
