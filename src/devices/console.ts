/** Where a guest's output goes. */
export interface ConsoleDevice {
  /** Takes what it can without waiting for the reader, and returns the count. `gone` once the reader has left. */
  write(bytes: Uint8Array): number | 'gone';
  /** How long to sleep before trying again, when nothing rings the doorbell. */
  readonly retryMs: number;
}
