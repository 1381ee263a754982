export interface Range {
  readonly start: number;
  readonly end: number;
}

const MAX_RANGES = 128;

/** Which parts of a sequence have arrived. */
export class Ranges {
  /** Ascending, with a gap after each. */
  #ranges: Range[] = [];

  get all(): readonly Range[] {
    return this.#ranges;
  }

  /** `false` means that the range would leave one gap too many, and was not taken. */
  add(start: number, end: number): boolean {
    const before = this.#ranges.filter((range) => range.end < start);
    const after = this.#ranges.filter((range) => range.start > end);
    if (before.length + after.length >= MAX_RANGES) return false;
    const touched = this.#ranges.slice(before.length, this.#ranges.length - after.length);
    const merged = {
      start: Math.min(start, touched[0]?.start ?? start),
      end: Math.max(end, touched.at(-1)?.end ?? end),
    };
    this.#ranges = [...before, merged, ...after];
    return true;
  }

  /** Where the first gap at or after a position begins. */
  reachFrom(position: number): number {
    return this.#ranges.find(({ start, end }) => start <= position && position <= end)?.end ?? position;
  }

  forgetUpTo(position: number): void {
    this.#ranges = this.#ranges.filter((range) => range.end > position);
  }
}
