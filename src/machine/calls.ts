import { Status } from '../../abi/statuses.ts';
import type { NetDevice } from '../devices/net/net-device.ts';
import { sleepOn } from './devices.ts';
import type { Ending, Services } from './tender.ts';

/** How a guest ends that asks for `status`. Linux would cut it to 8 bits, and so turn 256 into success. */
export function endingOf(status: number, abortIsExit = false): Ending {
  if (status >= 0 && (status < Status.ABORT || (status === Status.ABORT && abortIsExit)))
    return { kind: 'exit', status };
  const message =
    status === Status.ABORT
      ? 'the guest aborted'
      : `the guest ended with the reserved status ${status}; a guest's statuses are 0 to 254`;
  return { kind: 'abort', status: Status.ABORT, message };
}

/** The guest waits for a slow reader, so nothing is lost and nothing piles up. */
export function writeConsole(services: Services, bytes: Uint8Array): void {
  const { console, doorbell } = services.devices;
  let rest = bytes;
  services.wait((ticket, ms) => {
    while (rest.length > 0) {
      const count = console.write(rest);
      if (count === 'gone') {
        services.end({ kind: 'stopped', status: Status.FAILURE });
        return true;
      }
      if (count === 0) {
        doorbell.wait(ticket, Math.min(ms, console.retryMs));
        return false;
      }
      rest = rest.subarray(count);
    }
    return true;
  });
}

export function writeFrame(services: Services, device: NetDevice, frame: Uint8Array): void {
  if (!device.write(frame)) whenRoom(services, () => device.write(frame));
}

/** Holds the guest until `send`, which says `false` while a network is full, has got rid of all its frames. */
export function whenRoom(services: Services, send: () => boolean): void {
  if (send()) return;
  services.wait((ticket, ms) => {
    if (send()) return true;
    services.devices.doorbell.wait(ticket, ms);
    return false;
  });
}

/** Sleeps until a network device has a frame, or the monotonic clock reaches `deadline`. */
export function awaitFrames(
  services: Services,
  deadline: bigint | undefined,
  done: (handles: readonly number[], expired: boolean) => void,
): void {
  const { devices } = services;
  services.wait((ticket, ms) => {
    const waking = devices.sleep ? devices.sleep(deadline, ticket, ms) : sleepOn(devices, deadline, ticket, ms);
    if (!waking) return false;
    done(waking.handles, waking.expired);
    return true;
  });
}
