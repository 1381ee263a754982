import type { TranslationStore } from '../../src/cpu/translation-store.ts';
import { nowMs } from '../../src/time.ts';
import { decodeCache, encodeCache, encodeJson } from './cache-format.ts';
import type { InterpreterSupport } from './interpreter-support.ts';
import type { Guest } from './region/guest.ts';
import type { Translations } from './translations.ts';

/** The share of new code that is worth saving again for. */
const LEAST_GROWTH = 0.02;
/** Saving takes no more than one part in this many of a guest's time. */
const SAVING_SHARE = 20;
/** A guest that has needed no new code for this long has probably warmed up. */
const SETTLED_MS = 1000;

/** All that translations are made from. */
function keyOf({ memory, mode, frontEnd }: Guest): Uint8Array[] {
  const { layout, bytes } = memory;
  const setting = encodeJson([frontEnd.alignment, mode, layout]);
  return [setting, ...layout.executable.map(({ start, end }) => bytes.subarray(start, end))];
}

/** Starts a guest from what the last run of its image had made, and keeps what this run adds. */
export class TranslationCache {
  readonly #store: TranslationStore;
  readonly #guest: Guest;
  readonly #translations: Translations;
  readonly #interpreter: InterpreterSupport;
  #restoredBytes = 0;
  /** The linker's `keptBytes` when they were last saved. */
  #savedBytes = 0;
  #nextSaving = 0;

  /** The other two must be new. */
  constructor(store: TranslationStore, guest: Guest, translations: Translations, interpreter: InterpreterSupport) {
    this.#store = store;
    this.#guest = guest;
    this.#translations = translations;
    this.#interpreter = interpreter;
    const contents = store.load(keyOf(guest));
    if (contents === undefined) return;
    const loaded = decodeCache(contents);
    const functions = translations.linker.restore(loaded);
    interpreter.restore(loaded.handlers, functions.splice(0, loaded.handlers.length));
    translations.restore(loaded, functions);
    this.#restoredBytes = loaded.module.length;
  }

  get arePending(): boolean {
    return this.#hasGrown || this.#translations.hasWarmCode;
  }

  /** A sleeping guest has time to translate for its next run. It may be killed rather than closed, so saving comes first. */
  step(): void {
    const isFirst = this.#restoredBytes + this.#savedBytes === 0;
    if (this.#translations.hasWarmCode && !(isFirst && this.#hasGrown)) this.#translations.translateWarmCode();
    else this.#saveIfAffordable();
  }

  saveIfSettled(): void {
    if (this.#hasGrown && nowMs() - this.#translations.lastGrowth > SETTLED_MS) this.#saveIfAffordable();
  }

  save(): void {
    if (!this.#hasGrown) return;
    const { linker } = this.#translations;
    const { types, savedHelpers: helpers } = linker;
    const saved = { types, helpers, handlers: this.#interpreter.savedHandlers, ...this.#translations.contents() };
    this.#store.save(keyOf(this.#guest), encodeCache(saved));
    this.#savedBytes = linker.keptBytes;
  }

  #saveIfAffordable(): void {
    const start = nowMs();
    if (start < this.#nextSaving) return;
    this.save();
    this.#nextSaving = start + SAVING_SHARE * (nowMs() - start);
  }

  get #hasGrown(): boolean {
    const { keptBytes } = this.#translations.linker;
    return keptBytes - this.#savedBytes > LEAST_GROWTH * (this.#restoredBytes + this.#savedBytes);
  }
}
