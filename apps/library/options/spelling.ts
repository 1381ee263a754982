import type { DeviceType } from '../../../abi/manifest.ts';
import { DEVICE_KINDS, DEVICE_TYPES } from './devices.ts';
import { MACHINE_OPTIONS } from './machine.ts';
import { type Flag, flagName, isObject, type Table } from './row.ts';

/** A flag, and the option that it sets. */
export interface Spelling extends Flag {
  readonly key: string;
  /** For an option of one device. */
  readonly deviceType?: DeviceType;
}

function spellingsIn(rows: Table, deviceType?: DeviceType): Spelling[] {
  return Object.entries(rows).flatMap(([key, { flags = [] }]) => flags.map((flag) => ({ ...flag, key, deviceType })));
}

export const SPELLINGS: readonly Spelling[] = [
  ...spellingsIn(MACHINE_OPTIONS),
  ...DEVICE_TYPES.flatMap((type) => spellingsIn(DEVICE_KINDS[type].rows, type)),
];

export function readValue(
  flag: Pick<Flag, 'usage' | 'parse'>,
  text: string,
  expandPath = (path: string): string => path,
): unknown {
  return flag.parse ? flag.parse(text, flagName(flag), expandPath) : text === '' || text;
}

function literal(value: unknown): string {
  if (!isObject(value)) return typeof value === 'string' ? `'${value}'` : String(value);
  return `{ ${Object.entries(value).map(([key, member]) => `${key}: ${literal(member)}`)} }`;
}

function asOption(spelling: Spelling, device: string | undefined, text: string | undefined): string {
  const { key, deviceType, attaches, usage } = spelling;
  if (attaches && deviceType) {
    const option = DEVICE_KINDS[deviceType].key;
    return device && text ? `${option}: ${literal({ [device]: text })}` : `the ${option} option`;
  }
  if (text === undefined && /[^[]=/.test(usage)) return `the ${key} option`;
  return `${key}: ${literal(readValue(spelling, text ?? ''))}`;
}

/**
 * Every part of the machine gives its advice in flags, and this puts it in the library's words.
 * The cause, before the semicolon, may quote a path or a guest, and stays as it is.
 */
export function inLibraryWords(message: string): string {
  return message.replace(/; [^;]*$/, (advice) =>
    advice.replace(/(?<= )(--[a-z-]+)(?::(\w+))?(?:=([\w@]+))?(?=$|[ ,?])/g, (whole, name, device, text) => {
      const spelling = SPELLINGS.find((flag) => flagName(flag) === name);
      return spelling ? asOption(spelling, device, text) : whole;
    }),
  );
}
