/** A seeded source of choices. Cases are built by the million here, which is too many for fast-check. */
export class Random {
  private state: number;

  constructor(seed: string) {
    this.state = [...`${seed}${process.env.TS_TENDER_SEED ?? ''}`].reduce(
      (sum, c) => Math.imul(sum ^ c.charCodeAt(0), 16777619),
      1,
    );
  }

  /** 32 random bits, by SplitMix32. */
  word() {
    this.state = (this.state + 0x9e3779b9) | 0;
    let z = Math.imul(this.state ^ (this.state >>> 16), 0x21f0aaad);
    z = Math.imul(z ^ (z >>> 15), 0x735a2d97);
    return (z ^ (z >>> 15)) >>> 0;
  }

  below(limit: number) {
    return this.word() % limit;
  }

  oneIn(count: number) {
    return this.below(count) === 0;
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.below(choices.length)];
  }

  bits(count: number) {
    const low = BigInt(this.word());
    return BigInt.asUintN(count, count <= 32 ? low : (BigInt(this.word()) << 32n) | low);
  }
}

/** TS_TENDER_EFFORT=100 runs a hundred times the cases. */
export const EFFORT = Number(process.env.TS_TENDER_EFFORT ?? 1);
