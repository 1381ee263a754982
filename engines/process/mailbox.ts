import { availableParallelism } from 'node:os';
import { linux } from '../../hosts/node/linux.ts';
import { nowMs } from '../../src/time.ts';
import type { SharedFile } from './shared-file.ts';
import { FUTEX_WAIT, FUTEX_WAKE, SYSTEM_CALLS, type SystemCallName } from './system-calls.ts';

// helper.c has the same layout. The mailbox is the start of the shared file, and guest memory follows it.
export const MAILBOX_FD = 0;
export const MAILBOX_SIZE = 0x2_0000;
const MAILBOX_ADDRESS = 0x3d_7e40_0000;
const SIGNAL_STACK = 0x1_0000;

// Indices of 32-bit words.
const TURN = 0;
const HELPER_ASLEEP = 1;
const TENDER_ASLEEP = 2;
const SPIN_TICKS = 3;
const ORDER = 4;
const TENDER_PID = 5;
const HELPERS_TURN = 0;

// Offsets in bytes.
const SIGNAL_INFO = 24;
const SIGNAL_CONTEXT = 32;
export const THREAD_POINTER = 40;
export const COUNTER_HZ = 48;
export const SHORTCUT = { port: 56, value: 60, entry: 64 } as const;
export const COUNTER = { last: 72, hasFallen: 80, isMinded: 88 } as const;
const CALLS = 96;
const CALL_SIZE = 80;
/** Room for what the arguments of calls point at. */
export const SCRATCH = 0x2000;
/** Which hypercalls the helper may answer. It lies beyond the longest filter. */
export const GRANTS = 0xf000;
export const MOST_CALLS = Math.floor((SCRATCH - CALLS) / CALL_SIZE);

/** Long enough for a sleeping CPU to wake up. */
const SPIN_MS = 0.06;
const LONGEST_REST = 256;

export interface Call {
  readonly name: SystemCallName;
  readonly arguments: readonly (number | bigint)[];
}

export interface CallResult {
  /** A negative errno on failure. */
  readonly value: number;
  /** The cycle counter just before and after the call. */
  readonly started: bigint;
  readonly finished: bigint;
}

/** The helper's process is of no more use. The message says what it did. */
export class ChildLost extends Error {}

/** Where the helper sees an offset of the mailbox. */
export function helperAddress(offset: number): number {
  return MAILBOX_ADDRESS + offset;
}

/**
 * Takes turns with the helper. The guest can change any byte here at any time, so nothing that is read from here
 * steers the tender unchecked, and no wait depends on it to end.
 */
export class Mailbox {
  readonly view: DataView;
  readonly bytes: Uint8Array;
  readonly #words: Int32Array;
  readonly #address: number;
  /** Seconds and nanoseconds, as halves of 64-bit words. */
  readonly #timespec = new Uint32Array(new ArrayBuffer(16));
  readonly #futex = linux().futex;
  /** Polling pays only while each side has a CPU to itself. When it fails, it rests for ever more turns. */
  #restingTurns = availableParallelism() > 1 ? 0 : Number.POSITIVE_INFINITY;
  #nextRest = 0;
  #spinning = false;
  #helperSpinTicks = 0;

  constructor(file: SharedFile) {
    const buffer = file.view(0, MAILBOX_SIZE);
    this.#address = file.address;
    this.view = new DataView(buffer);
    this.bytes = new Uint8Array(buffer);
    this.#words = new Int32Array(buffer);
    this.#words[TENDER_PID] = process.pid;
  }

  /** The helper can time its polling only by the cycle counter. */
  letHelperPoll(counterHz: number): void {
    this.#helperSpinTicks = Math.round((counterHz * SPIN_MS) / 1000);
  }

  writeCalls(calls: readonly Call[]): void {
    for (const [index, call] of calls.entries()) {
      const fields = [SYSTEM_CALLS[call.name], ...call.arguments];
      for (let at = 0; at < 7; at++) this.writeUnsigned(CALLS + index * CALL_SIZE + at * 8, 8, BigInt(fields[at] ?? 0));
    }
  }

  handOver(order: number): void {
    const words = this.#words;
    if (this.#restingTurns > 0) this.#restingTurns--;
    this.#spinning = this.#restingTurns === 0;
    words[SPIN_TICKS] = this.#spinning ? this.#helperSpinTicks : 0;
    words[ORDER] = order;
    Atomics.store(words, TURN, HELPERS_TURN);
    if (Atomics.load(words, HELPER_ASLEEP) !== 0) this.#futex(SYSTEM_CALLS.futex, this.#address, FUTEX_WAKE, 1, null);
  }

  /** Whether the tender's turn came before `deadline`, a time by `nowMs()`. */
  awaitTurn(deadline: number): boolean {
    const words = this.#words;
    if (this.#spinning && this.#spin()) return true;
    while (Atomics.load(words, TURN) === HELPERS_TURN) {
      const remaining = deadline - nowMs();
      if (remaining <= 0) return false;
      this.#sleep(remaining);
    }
    return true;
  }

  callResult(index: number): CallResult {
    const result = CALLS + index * CALL_SIZE + 56;
    return {
      value: Number(this.view.getBigInt64(result, true)),
      started: this.view.getBigUint64(result + 8, true),
      finished: this.view.getBigUint64(result + 16, true),
    };
  }

  readUnsigned(offset: number, size: number): bigint {
    if (size === 8) return this.view.getBigUint64(offset, true);
    return this.bytes.subarray(offset, offset + size).reduceRight((value, byte) => (value << 8n) | BigInt(byte), 0n);
  }

  writeUnsigned(offset: number, size: number, value: bigint): void {
    if (size === 8) this.view.setBigUint64(offset, value, true);
    else
      this.bytes.set(
        Array.from({ length: size }, (_, at) => Number((value >> BigInt(at * 8)) & 0xffn)),
        offset,
      );
  }

  /** The offset of the current signal's `siginfo_t`. */
  signalInfo(): number {
    return this.follow(SIGNAL_INFO, 128);
  }

  /** The offset of the current signal's `ucontext_t`, of which `size` bytes will be used. */
  signalContext(size: number): number {
    return this.follow(SIGNAL_CONTEXT, size);
  }

  /** Turns the pointer stored at `offset` into the offset of `size` bytes on the signal stack. */
  follow(offset: number, size: number): number {
    const pointer = this.view.getUint32(offset, true) + this.view.getUint32(offset + 4, true) * 2 ** 32;
    const target = pointer - MAILBOX_ADDRESS;
    if (target < SIGNAL_STACK || target + size > MAILBOX_SIZE) throw new ChildLost('damaged its link to the tender');
    return target | 0;
  }

  #spin(): boolean {
    const words = this.#words;
    const until = nowMs() + SPIN_MS;
    let arrived = false;
    do {
      for (let look = 0; look < 16 && !arrived; look++) arrived = Atomics.load(words, TURN) !== HELPERS_TURN;
    } while (!arrived && nowMs() < until);
    this.#spinning = false;
    // A helper that is asleep already has polled in vain, on this very CPU.
    if (arrived && words[HELPER_ASLEEP] === 0) this.#nextRest >>= 1;
    else {
      this.#restingTurns = this.#nextRest;
      this.#nextRest = Math.min(this.#nextRest * 2 + 1, LONGEST_REST);
    }
    return arrived;
  }

  #sleep(milliseconds: number): void {
    const words = this.#words;
    const timespec = this.#timespec;
    timespec[2] = Math.min(milliseconds, 999) * 1e6;
    Atomics.store(words, TENDER_ASLEEP, 1);
    this.#futex(SYSTEM_CALLS.futex, this.#address, FUTEX_WAIT, HELPERS_TURN, timespec);
    words[TENDER_ASLEEP] = 0;
  }
}
