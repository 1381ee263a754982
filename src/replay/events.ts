// What passes between a guest and its world, as a recording holds it. docs/formats.md describes it.
import type { Ending } from '../machine/tender.ts';
import { crc32 } from '../saved/crc32.ts';

export const Event = {
  COUNTER: 1,
  RANDOM: 2,
  IDENTITY: 3,
  MONOTONIC: 4,
  WALL: 5,
  WAKE: 6,
  FRAME_IN: 7,
  FRAME_OUT: 8,
  DISK_READ: 9,
  DISK_WRITE: 10,
  CONSOLE: 11,
  END: 12,
} as const;

export const EVENTS_TAG = 'EVNT';
export const ENDINGS: readonly Ending['kind'][] = ['exit', 'abort', 'fault', 'stopped', 'timeout'];
export const NANOSECONDS = 1_000_000_000n;

/** The headers hold a checksum of the rest already. */
const FRAME_HEADERS = 128;

export function frameSum(frame: Uint8Array): number {
  return crc32(frame.subarray(0, FRAME_HEADERS));
}

const DEEDS: Readonly<Record<number, string | undefined>> = {
  [Event.COUNTER]: 'read the cycle counter',
  [Event.RANDOM]: 'drew a random number',
  [Event.IDENTITY]: "asked for the CPU's features",
  [Event.MONOTONIC]: 'read the monotonic clock or began a poll',
  [Event.WALL]: 'read the wall clock',
  [Event.WAKE]: 'slept',
  [Event.FRAME_IN]: 'read a frame',
  [Event.FRAME_OUT]: 'sent a frame',
  [Event.DISK_READ]: 'read a disk',
  [Event.DISK_WRITE]: 'wrote to a disk',
  [Event.CONSOLE]: 'wrote to its console',
  [Event.END]: 'ended',
};

/** What a guest did, in words. */
export function deedOf(event: number): string {
  return DEEDS[event] ?? `had an event of the unknown kind ${event}`;
}
