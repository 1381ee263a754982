import type { Attempt, Services } from './tender.ts';

/**
 * The machine holds one waiting call at a time. With these services a tender may begin several, as when it flushes a
 * console and then sleeps or ends, and each has its turn after those before it.
 */
export function inOrder(services: Services): Services {
  const queue: Attempt[] = [];
  const workOff: Attempt = (ticket, ms) => {
    while (queue.length > 0 && queue[0](ticket, ms)) queue.shift();
    return queue.length === 0;
  };
  const wait = (attempt: Attempt): void => {
    if (queue.push(attempt) === 1) services.wait(workOff);
  };
  return {
    ...services,
    wait,
    end: (ending) =>
      wait(() => {
        services.end(ending);
        queue.length = 0;
        return true;
      }),
  };
}
