import { backtraceLines } from '../../src/debug/backtrace.ts';
import type { Outcome } from '../../src/machine/outcome.ts';
import { printable } from '../../src/text.ts';
import { button, byId, download, make } from './dom.ts';

const MOST_NOTICES = 20;

export function showState(state: 'idle' | 'running' | 'failed', words: string): void {
  const badge = byId('state', HTMLElement);
  badge.dataset.state = state;
  badge.textContent = words;
}

export function clearReport(): void {
  byId('problem', HTMLElement).replaceChildren();
  byId('notices', HTMLElement).replaceChildren();
}

export function showNotice(notice: string): void {
  const list = byId('notices', HTMLElement);
  if (list.childElementCount < MOST_NOTICES) list.append(make('li', {}, printable(notice)));
}

export function showProblem(line: string, ...details: Node[]): void {
  const problem = byId('problem', HTMLElement);
  problem.replaceChildren(make('p', {}, printable(line)), ...details);
  problem.scrollIntoView({ block: 'nearest' });
}

export function showOutcome(outcome: Outcome, core: Blob | undefined): void {
  if (!('message' in outcome)) {
    if (outcome.kind !== 'exit') showState('idle', 'Stopped');
    else showState(outcome.status === 0 ? 'idle' : 'failed', `Exited with ${outcome.status}`);
    return;
  }
  showState('failed', `Crashed with ${outcome.status}`);
  const backtrace = make('pre', { tabIndex: 0 }, backtraceLines(outcome.frames).map(printable).join('\n'));
  const offers = core ? [button('Download the core', () => download(outcome.core ?? 'core', core))] : [];
  showProblem(outcome.message, backtrace, ...offers);
}
