// What a section is given. A section is a file in sections/ whose default export takes a Bench.
import type { Architecture } from '../../abi/architecture.ts';
import type { Facility } from '../../test/support/facilities.ts';

export type Section = (bench: Bench) => Promise<void>;

export interface Options {
  readonly engines?: readonly string[];
  readonly kernels?: readonly string[];
  readonly rows?: readonly string[];
  readonly architectures?: readonly string[];
  /** A folder of real unikernels. */
  readonly images?: string;
  /** Multiplies the amount of work. */
  readonly scale: number;
  readonly clock: 'wall' | 'cpu';
  /** Each time is the best of this many runs, where a section has no count of its own. */
  readonly runs: number;
  /** Each figure of the web server is the median of this many turns. */
  readonly turns: number;
}

export type Goal = { atMost: number; unit?: string } | { atLeast: number; unit?: string };

export interface Verdict {
  readonly name: string;
  readonly figure: string;
  readonly goal: string;
  readonly met: boolean;
}

export function formatFigure(value: number): string {
  if (Number.isNaN(value)) return '-';
  return value.toFixed(value >= 100 ? 0 : value >= 10 ? 1 : 2);
}

export class Bench {
  readonly verdicts: Verdict[] = [];
  failures = 0;

  /** `folder` is for temporary files, and is removed when the run ends. */
  constructor(
    readonly options: Options,
    readonly folder: string,
  ) {}

  wantsEngine(name: string): boolean {
    return this.options.engines?.includes(name) ?? true;
  }

  wantsKernel(name: string): boolean {
    return this.options.kernels?.includes(name) ?? true;
  }

  wantsRow(name: string): boolean {
    return this.options.rows?.includes(name) ?? true;
  }

  wantsArchitecture(name: Architecture): boolean {
    return this.options.architectures?.includes(name) ?? true;
  }

  scaled(count: number): number {
    return Math.max(1, Math.round(count * this.options.scale));
  }

  /** Whether all the facilities are present. If not, it says what `purpose` lacks. */
  has(purpose: string, ...facilities: Facility[]): boolean {
    const missing = facilities.filter((facility) => !facility.present());
    if (missing.length > 0) this.note(`Skipped ${purpose}: needs ${missing.map(({ name }) => name).join(' and ')}.`);
    return missing.length === 0;
  }

  note(text: string): void {
    console.log(text);
  }

  /** Reports a wrong result or a crash. The run goes on, and ends with status 1. */
  fail(text: string): void {
    this.failures++;
    console.log(`FAILED: ${text}`);
  }

  /** Prints the heading, and returns a function that prints a row as soon as it has been measured. */
  table(heading: readonly string[], nameWidth = 24): (...cells: string[]) => void {
    const widths = heading.map((title, column) => Math.max(title.length, column === 0 ? nameWidth : 7));
    const row = (...cells: string[]): void => {
      const padded = cells.map((cell, i) => (i === 0 ? cell.padEnd(widths[i]) : cell.padStart(widths[i])));
      console.log(`| ${padded.join(' | ')} |`);
    };
    row(...heading);
    console.log(`|${widths.map((width, i) => `${'-'.repeat(width + 1)}${i === 0 ? '-' : ':'}`).join('|')}|`);
    return row;
  }

  /** Records a figure against its target, to be printed when the section ends. A figure that is NaN was not measured. */
  target(name: string, value: number, goal: Goal): void {
    if (Number.isNaN(value)) return;
    const unit = goal.unit ?? 'x';
    const [met, bound] =
      'atMost' in goal
        ? [value <= goal.atMost, `at most ${goal.atMost}`]
        : [value >= goal.atLeast, `at least ${goal.atLeast}`];
    this.verdicts.push({ name, figure: `${formatFigure(value)}${unit}`, goal: `${bound}${unit}`, met });
  }
}
