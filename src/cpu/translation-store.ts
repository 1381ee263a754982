/** Keeps bytes under a key. It gives back exactly what this same translator saved, or nothing, and never throws. */
export interface TranslationStore {
  load(key: readonly Uint8Array[]): Uint8Array<ArrayBuffer> | undefined;
  save(key: readonly Uint8Array[], contents: Uint8Array<ArrayBuffer>): void;
}

/** What a host may keep for the translator. It works without either, only later. */
export interface JitSupplies {
  readonly store?: TranslationStore;
  /** The interpreter that the package's build made for the guest's architecture and mode. */
  readonly loadKit?: () => Uint8Array<ArrayBuffer> | undefined;
}
