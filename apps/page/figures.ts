import { emptyTally, type Usage } from '../../hosts/web/usage.ts';
import type { Guest } from '../web/types.ts';
import { byId } from './dom.ts';

const EVERY_MS = 500;
const COUNTS = ['framesSent', 'framesReceived', 'sectorsRead', 'sectorsWritten'] as const;

function show(usage: Usage, load: number): void {
  byId('cpu', HTMLElement).textContent = `${Math.round(100 * Math.min(load, 1))}%`;
  for (const key of COUNTS) byId(key, HTMLElement).textContent = usage[key].toLocaleString();
}

export function clearFigures(): void {
  show(emptyTally(), 0);
}

/** Keeps the figures up to date until the guest ends. */
export function followFigures(guest: Guest): void {
  let last = guest.usage;
  const timer = setInterval(() => {
    const { usage } = guest;
    if (usage.elapsedMs > last.elapsedMs) show(usage, (usage.cpuMs - last.cpuMs) / (usage.elapsedMs - last.elapsedMs));
    last = usage;
  }, EVERY_MS);
  const finish = (): void => {
    clearInterval(timer);
    show(guest.usage, 0);
  };
  guest.exited.then(finish, finish);
}
