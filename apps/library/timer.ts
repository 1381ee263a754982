/** setTimeout takes no more. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** A timer of any length. Gives the way to cancel it. */
export function after(ms: number, callback: () => void): () => void {
  let timer: NodeJS.Timeout;
  const countDown = (left: number): void => {
    const next = (): void => (left > LONGEST_TIMER_MS ? countDown(left - LONGEST_TIMER_MS) : callback());
    timer = setTimeout(next, Math.min(left, LONGEST_TIMER_MS));
  };
  countDown(ms);
  return () => clearTimeout(timer);
}
