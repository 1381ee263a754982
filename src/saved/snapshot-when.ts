import type { ConsoleDevice } from '../devices/console.ts';
import type { Host } from '../host.ts';

/** How much of the output a pattern is tried on. */
const WINDOW = 4096;

/** The same host, but it wants a snapshot right after the write that makes the console match, and then the guest's end. */
export function savingWhen<OwnHost extends Host>(host: OwnHost, pattern: RegExp): OwnHost {
  let state: 'watching' | 'matched' | 'wanted' | 'saved' = 'watching';
  let recent = '';
  const decoder = new TextDecoder();
  const look = (bytes: Uint8Array): void => {
    for (let start = 0; start < bytes.length && state === 'watching'; start += WINDOW) {
      recent = recent.slice(-WINDOW) + decoder.decode(bytes.slice(start, start + WINDOW), { stream: true });
      if (pattern.test(recent)) state = 'matched';
    }
  };
  const watched = (console: ConsoleDevice): ConsoleDevice => ({
    get retryMs(): number {
      return console.retryMs;
    },
    write(bytes): number | 'gone' {
      const count = console.write(bytes);
      if (count !== 'gone') look(bytes.subarray(0, count));
      if (state === 'matched' && count === bytes.length) state = 'wanted';
      return count;
    },
  });
  return {
    ...host,
    openConsole: () => watched(host.openConsole()),
    endRequest: () => (state === 'saved' ? 'stopped' : host.endRequest()),
    snapshots: {
      isWanted: () => state === 'wanted',
      deliver(result): void {
        state = 'saved';
        host.snapshots?.deliver(result);
      },
    },
  };
}
