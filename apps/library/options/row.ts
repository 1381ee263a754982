import { badOption } from '../../../src/errors.ts';
import { nearest } from '../../../src/nearest.ts';
import { printable } from '../../../src/text.ts';

/** The rows also serve a browser, so what a path means is left to the caller's `expandPath`. */
export type Parser<Value = unknown> = (text: string, name: string, expandPath: (path: string) => string) => Value;

/** How the command line spells an option. */
export interface Flag {
  /** As the help shows it: `--mem=SIZE`, `--net:NAME=SOURCE`, `--trace[=FILE]`, `--gdb`. */
  readonly usage: string;
  readonly short?: string;
  readonly alias?: string;
  readonly heading: 'Machine' | 'Network' | 'Disks' | 'Debugging' | 'Saving';
  readonly help: string;
  /** Turns what was typed into what the library takes. Without it, that is the text, or `true` if there is none. */
  readonly parse?: Parser;
  /** Each use adds to a list. Otherwise the last one counts, as in Solo5. */
  readonly repeats?: true;
  /** It gives a device its source, as the object to which the device's other flags add. */
  readonly attaches?: true;
  /** It means something for `@user` only. */
  readonly needsGateway?: true;
  /** It also works under QEMU. A string is its help there. */
  readonly qemu?: true | string;
}

/** One option. Its key in a table is its name in the library. */
export interface Row<Value = unknown> {
  /** Of two flags that are both given, the later in this list counts. */
  readonly flags?: readonly Flag[];
  /** Gives the value that travels inward. `name` is the option as its user spells it. */
  check(value: unknown, name: string): Value;
}

export type Table = Readonly<Record<string, Row>>;
export type Checked<Rows extends Table> = { readonly [Key in keyof Rows]?: ReturnType<Rows[Key]['check']> };

export function flagName({ usage }: Pick<Flag, 'usage'>): string {
  return usage.split(/[:=[ ]/)[0];
}

export function wrongType(name: string, wanted: string): Error {
  return badOption(`${name} has the wrong type; give ${wanted}`);
}

/** By its tag, since a test runner's objects may come from another realm. */
export function isObject(value: unknown): value is Readonly<Record<string, unknown>> {
  return Object.prototype.toString.call(value) === '[object Object]';
}

export function checkObject(value: unknown, name: string): Readonly<Record<string, unknown>> {
  if (!isObject(value)) throw wrongType(name, 'an object');
  return value;
}

export function checkString(value: unknown, name: string): string {
  if (typeof value !== 'string') throw wrongType(name, 'a string');
  return value;
}

export function checkNumber(value: unknown, name: string): number {
  if (typeof value !== 'number') throw wrongType(name, 'a number');
  return value;
}

export function checkBoolean(value: unknown, name: string): boolean {
  if (typeof value !== 'boolean') throw wrongType(name, 'a boolean');
  return value;
}

export function listOf<Value>(check: Row<Value>['check']): Row<Value[]>['check'] {
  return (value, name) => {
    if (!Array.isArray(value)) throw wrongType(name, 'an array');
    return Array.from(value, (member) => check(member, `an entry of ${name}`));
  };
}

export function integer(lowest: number, highest: number): Row<number>['check'] {
  return (value, name) => {
    const number = checkNumber(value, name);
    if (Number.isInteger(number) && number >= lowest && number <= highest) return number;
    throw badOption(`${name} cannot be ${number}; give a whole number from ${lowest} to ${highest}`);
  };
}

export function oneOf<const Choice extends string>(what: string, choices: readonly Choice[]): Row<Choice>['check'] {
  return (value, name) => {
    const text = checkString(value, name);
    const choice = choices.find((candidate) => candidate === text);
    if (choice !== undefined) return choice;
    const meant = nearest(text, choices);
    const advice = meant ? `did you mean ${meant}?` : `use one of ${choices.join(', ')}`;
    throw badOption(`there is no ${what} "${printable(text)}"; ${advice}`);
  };
}

/** Checks each member of `given` by its row. One that is `undefined` counts as left out. */
export function checkTable<Rows extends Table>(
  rows: Rows,
  given: Readonly<Record<string, unknown>>,
  nameOf: (key: string) => string,
  isIgnored?: (key: string) => boolean,
): Checked<Rows> {
  const keys = Object.keys(rows);
  const unknown = Object.keys(given).find((key) => !keys.includes(key));
  if (unknown !== undefined) {
    const meant = nearest(unknown, keys);
    throw badOption(
      `${nameOf(unknown)} is not an option; ${meant ? `did you mean ${meant}?` : `use ${keys.join(', ')}`}`,
    );
  }
  const present = keys.filter((key) => given[key] !== undefined && !isIgnored?.(key));
  // The caller's values enter here, each through the check that gives its key its type.
  return Object.fromEntries(present.map((key) => [key, rows[key].check(given[key], nameOf(key))])) as Checked<Rows>;
}
