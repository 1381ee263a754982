import type { Doorbell } from '../doorbell.ts';
import type { NetDevice } from './net-device.ts';

/** Sleeps until a network device has a frame or the doorbell rings. */
export interface NetPoller {
  /** The handles that have a frame. May return none before `ms` is over. */
  poll(ticket: number, ms: number): number[];
}

/** For devices that ring the doorbell when a frame comes. */
export function doorbellPoller(nets: ReadonlyMap<number, NetDevice>, doorbell: Doorbell): NetPoller {
  const handles = [...nets.keys()];
  const devices = [...nets.values()];
  const ready = (): number[] => handles.filter((_, index) => devices[index].hasFrame());
  return {
    poll(ticket: number, ms: number): number[] {
      const waiting = ready();
      if (waiting.length > 0 || ms <= 0) return waiting;
      doorbell.wait(ticket, ms);
      return ready();
    },
  };
}
