/** Wakes the guest's thread. A sleeper takes a ticket, looks for work, then waits on the ticket, so no ring is lost. */
export interface Doorbell {
  ticket(): number;
  ring(): void;
  /**
   * Sleeps until a ring that came after `ticket`, or for `ms`, and may return sooner. A thread that cannot block notes
   * both, returns at once, and does the sleeping in the `betweenSlices` of `Machine.run`.
   */
  wait(ticket: number, ms: number): void;
}
