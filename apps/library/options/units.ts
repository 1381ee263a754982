import { badOption } from '../../../src/errors.ts';
import type { Parser } from './row.ts';

const NUMBER = String.raw`(\d*\.?\d+)`;
const SIZE = new RegExp(`^${NUMBER} ?(?:([KMGT])(?:i?B?)|(B))?$`, 'i');
const TIME_PART = new RegExp(`${NUMBER} ?([a-z]+) ?`, 'g');
const MILLISECONDS: readonly (readonly [unit: RegExp, ms: number])[] = [
  [/^ms$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
];

function unreadable(name: string, text: string, advice: string): Error {
  return badOption(`${name} cannot be "${text}"; give ${advice}`);
}

export function parseNumber(text: string, name: string): number {
  if (!new RegExp(`^${NUMBER}$`).test(text)) throw unreadable(name, text, 'a whole number');
  return Number(text);
}

/** In bytes. Every unit is a power of 1024, as for Solo5, QEMU and Docker. A bare number counts in `bareUnit`. */
export function parseSizeIn(bareUnit: number, text: string, name: string): number {
  const [, count, prefix, bytes] = SIZE.exec(text.trim()) ?? [];
  if (count === undefined) throw unreadable(name, text, 'a size such as 4K, 64M or 1G');
  return Number(count) * (prefix ? 1024 ** ('KMGT'.indexOf(prefix.toUpperCase()) + 1) : bytes ? 1 : bareUnit);
}

export function parseSize(text: string, name: string): number {
  return parseSizeIn(1, text, name);
}

/** In milliseconds. A bare number is seconds, and parts add up, as in `1m30s`. */
export function parseTime(text: string, name: string): number {
  const time = text.trim().toLowerCase();
  if (new RegExp(`^${NUMBER}$`).test(time)) return Number(time) * 1000;
  let total = 0;
  for (const [, count, unit] of time.matchAll(TIME_PART))
    total += Number(count) * (MILLISECONDS.find(([pattern]) => pattern.test(unit))?.[1] ?? Number.NaN);
  if (time === '' || time.replace(TIME_PART, '') !== '' || Number.isNaN(total))
    throw unreadable(name, text, 'a time such as 30, 500ms, 5s or 2m');
  return total;
}

export const parsePath: Parser<string> = (text, _name, expandPath) => expandPath(text);
