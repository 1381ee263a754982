import { utf8 } from '../bytes.ts';
import { crc32 } from '../saved/crc32.ts';

/** Enough for the state to have no trace of the words that it started with. */
const WARM_UP = 16;

/** Doty-Humphrey's sfc32. Each part of a simulation has its own, so that one's draws do not shift another's. */
export class SeededRandom {
  #a: number;
  #b: number;
  #c: number;
  #count = 1;

  /** `seed` is a safe integer, and `purpose` tells the streams of one seed apart. */
  constructor(seed: number, purpose: string) {
    this.#a = seed | 0;
    this.#b = Math.floor(seed / 2 ** 32);
    this.#c = crc32(utf8(purpose));
    for (let round = 0; round < WARM_UP; round++) this.word();
  }

  word(): number {
    const result = (this.#a + this.#b + this.#count) | 0;
    this.#count = (this.#count + 1) | 0;
    this.#a = this.#b ^ (this.#b >>> 9);
    this.#b = (this.#c + (this.#c << 3)) | 0;
    this.#c = (((this.#c << 21) | (this.#c >>> 11)) + result) | 0;
    return result >>> 0;
  }

  /** From 0 up to 1. */
  fraction(): number {
    return this.word() / 2 ** 32;
  }

  /** Unicast and locally administered. */
  mac(): Uint8Array {
    return Uint8Array.from({ length: 6 }, (_, index) => (index === 0 ? 2 : this.word()));
  }
}
