/** The translator's thresholds. Tests lower them to reach rare paths quickly. */
export interface Tuning {
  /** How often an address is interpreted before it gets a translation. */
  readonly hotAfter: number;
  /** Beyond either limit all translations are dropped, and made again as they are needed. */
  readonly mostBytes: number;
  readonly mostModules: number;
  /** After this many floating-point operations have left their bounds for nothing, translations may do without bounds. */
  readonly mostDetours: number;
}

export const DEFAULT_TUNING: Tuning = {
  hotAfter: 1000,
  mostBytes: 96 * 2 ** 20,
  mostModules: 12_000,
  mostDetours: 10_000,
};
