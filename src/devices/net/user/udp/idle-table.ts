import { Deadline } from '../deadline.ts';
import type { Timers } from '../host-network.ts';

const MAX_ENTRIES = 1024;
/** What RFC 4787 recommends. */
const IDLE_MS = 300_000;

/** Conversations that have no end of their own. One is closed when it has been idle for long, or to make room. */
export class IdleTable<Key, Entry extends { close(): void }> {
  readonly #timers: Timers;
  /** The least recently used comes first. */
  readonly #slots = new Map<Key, { readonly entry: Entry; usedAt: number }>();
  readonly #sweep: Deadline;

  constructor(timers: Timers) {
    this.#timers = timers;
    this.#sweep = new Deadline(timers, () => this.#closeIdle());
  }

  get size(): number {
    return this.#slots.size;
  }

  has(key: Key): boolean {
    return this.#slots.has(key);
  }

  use(key: Key): Entry | undefined {
    const slot = this.#slots.get(key);
    if (!slot) return undefined;
    slot.usedAt = this.#timers.now();
    this.#slots.delete(key);
    this.#slots.set(key, slot);
    return slot.entry;
  }

  add(key: Key, entry: Entry): Entry {
    if (this.size >= MAX_ENTRIES) this.closeStalest();
    this.#slots.set(key, { entry, usedAt: this.#timers.now() });
    if (!this.#sweep.isSet) this.#sweep.set(IDLE_MS);
    return entry;
  }

  closeStalest(): void {
    const [[key, { entry }]] = this.#slots;
    this.#slots.delete(key);
    entry.close();
  }

  close(): void {
    while (this.size > 0) this.closeStalest();
    this.#sweep.stop();
  }

  #closeIdle(): void {
    for (const { usedAt } of this.#slots.values()) {
      const left = usedAt + IDLE_MS - this.#timers.now();
      if (left > 0) return void this.#sweep.set(left);
      this.closeStalest();
    }
  }
}
