import { constants } from 'node:os';
import { checked } from '../../hosts/node/linux.ts';
import { kvmCalls } from './bindings.ts';
import type { VirtualMachine } from './virtual-machine.ts';

/** Node has no use for it, and by default it is ignored, so a stray one would do no harm. */
const SIGNAL = constants.signals.SIGURG;
const CLOCK_MONOTONIC = 1;
const TO_THREAD = 4;
const BLOCK = 0;
const REPLACE = 2;
const LONGEST_MS = 1e9;

/**
 * Ends KVM_RUN after a time, without a signal handler. The timer signals this thread, which blocks the signal
 * everywhere but inside KVM_RUN. So it is never delivered, and is not lost if it comes during a hypercall.
 */
export class SliceTimer {
  readonly #calls = kvmCalls();
  readonly #signal = BigUint64Array.of(1n << BigInt(SIGNAL - 1));
  readonly #threadMask = new BigUint64Array(1);
  /** `struct itimerspec`: an interval, then the first expiry. */
  readonly #times = new BigInt64Array(4);
  readonly #id: number;

  constructor(machine: VirtualMachine) {
    this.#calls.maskSignals(BLOCK, new BigUint64Array(1), this.#threadMask);
    const maskWhileRunning = new DataView(new ArrayBuffer(12));
    maskWhileRunning.setUint32(0, this.#signal.byteLength, true);
    maskWhileRunning.setBigUint64(4, this.#threadMask[0] & ~this.#signal[0], true);
    machine.control('SET_SIGNAL_MASK', maskWhileRunning);

    const event = new Int32Array(16);
    event.set([SIGNAL, TO_THREAD, this.#calls.threadId()], 2);
    const id = new Int32Array(1);
    checked('timer_create', this.#calls.createTimer(CLOCK_MONOTONIC, event, id));
    this.#id = id[0];
  }

  start(ms: number): void {
    this.#calls.maskSignals(BLOCK, this.#signal, this.#threadMask);
    // Zero would disarm it.
    this.#set(Math.max(1, Math.round(Math.min(ms, LONGEST_MS) * 1e6)));
  }

  /** Leaves the thread as it was. */
  stop(): void {
    this.#set(0);
    this.#calls.takeSignal(this.#signal);
    this.#calls.maskSignals(REPLACE, this.#threadMask, null);
  }

  close(): void {
    this.#calls.deleteTimer(this.#id);
  }

  #set(nanoseconds: number): void {
    this.#times[2] = BigInt(Math.floor(nanoseconds / 1e9));
    this.#times[3] = BigInt(nanoseconds % 1e9);
    this.#calls.setTimer(this.#id, this.#times);
  }
}
