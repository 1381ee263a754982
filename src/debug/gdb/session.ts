import { hexOfBytes, utf8 } from '../../bytes.ts';
import type { Stop } from '../../cpu/engine.ts';
import type { Trap } from '../../cpu/trap.ts';
import type { Inspector } from './inspector.ts';
import { framePacket, hexByte, type Incoming, PACKET_SIZE, PacketReader } from './packets.ts';

/** gdb's own numbers, which are the same on every host. */
export const SIGNALS = { interrupt: 2, illegal: 4, trap: 5, abort: 6, arithmetic: 8, bus: 10, segmentation: 11 };

const TRAP_SIGNALS: Record<Trap['cause'], number> = {
  memory: SIGNALS.segmentation,
  protection: SIGNALS.segmentation,
  illegal: SIGNALS.illegal,
  divide: SIGNALS.arithmetic,
  alignment: SIGNALS.bus,
  breakpoint: SIGNALS.trap,
};

const WATCH_REASONS = { write: 'watch', read: 'rwatch', any: 'awatch' };

const SUPPORTED = `PacketSize=${PACKET_SIZE.toString(16)};qXfer:features:read+;QStartNoAckMode+;swbreak+;vContSupported+`;

/** A guest is one thread of a process that we started, so quitting gdb kills it. */
const FIXED_ANSWERS: readonly [RegExp, string][] = [
  [/^vCont\?$/, 'vCont;c;C;s;S'],
  [/^qAttached/, '0'],
  [/^qC$/, 'QC1'],
  [/^qfThreadInfo$/, 'm1'],
  [/^qsThreadInfo$/, 'l'],
  [/^(?:[HT]|qSymbol:)/, 'OK'],
];

/** What gdb wants of the guest. */
export type Request =
  /** `signal`: let the guest have the trap that it stopped at. */
  | { readonly kind: 'continue' | 'step'; readonly signal: boolean }
  | { readonly kind: 'reverse'; readonly by: 'continue' | 'step' }
  | { readonly kind: 'interrupt' | 'detach' | 'kill' };

export function signalReply(signal: number, reason = ''): string {
  return `T${hexByte(signal)}thread:1;${reason}`;
}

/** Undefined if gdb has no interest in this stop. */
export function stopReply(stop: Stop): string | undefined {
  if (stop.kind === 'trap') return signalReply(TRAP_SIGNALS[stop.trap.cause]);
  if (stop.kind === 'breakpoint') return signalReply(SIGNALS.trap, 'swbreak:;');
  if (stop.kind === 'begin' || stop.kind === 'end') return signalReply(SIGNALS.trap, `replaylog:${stop.kind};`);
  if (stop.kind === 'abort') return signalReply(SIGNALS.abort);
  if (stop.kind !== 'watchpoint') return undefined;
  const { access, address } = stop.watchpoint;
  return signalReply(SIGNALS.trap, `${WATCH_REASONS[access]}:${address.toString(16)};`);
}

/** The conversation with one gdb, in all-stop mode. A guest is stopped when it begins. */
export class GdbSession {
  readonly #inspector: Inspector;
  readonly #send: (text: string) => void;
  readonly #reader = new PacketReader();
  readonly #incoming: Incoming[] = [];
  #acknowledges = true;
  #lastSent = '';
  /** Undefined while gdb waits for the guest to stop. */
  #lastStop: string | undefined = signalReply(SIGNALS.trap);

  constructor(inspector: Inspector, send: (text: string) => void) {
    this.#inspector = inspector;
    this.#send = send;
  }

  get running(): boolean {
    return this.#lastStop === undefined;
  }

  receive(text: string): void {
    for (const incoming of this.#reader.read(text)) this.#incoming.push(incoming);
  }

  /** Answers what has been received, up to the first packet that only the caller can act on. */
  nextRequest(): Request | undefined {
    for (let incoming = this.#incoming.shift(); incoming; incoming = this.#incoming.shift()) {
      const request = this.#handle(incoming);
      if (request) return request;
    }
    return undefined;
  }

  reportStop(reply: string): void {
    if (this.running) this.#reply(reply);
    this.#lastStop = reply;
  }

  reportExit(status: number): void {
    this.reportStop(`W${hexByte(status)}`);
  }

  /** Shows a line in gdb's console. The protocol allows it only while the guest runs. */
  print(line: string): void {
    const text = utf8(`${line}\n`).subarray(0, PACKET_SIZE / 2 - 1);
    if (this.running) this.#reply(`O${hexOfBytes(text)}`);
  }

  #handle(incoming: Incoming): Request | undefined {
    if (incoming.kind === 'interrupt') return this.running ? { kind: 'interrupt' } : undefined;
    if (this.#acknowledges) this.#send({ packet: '+', damaged: '-', resend: this.#lastSent }[incoming.kind]);
    return incoming.kind === 'packet' ? this.#execute(incoming.payload) : undefined;
  }

  #execute(packet: string): Request | undefined {
    if (packet === 'k') return { kind: 'kill' };
    if (/^(?:vKill;|D(?:;|$))/.test(packet)) {
      this.#reply('OK');
      return { kind: packet[0] === 'D' ? 'detach' : 'kill' };
    }
    // With one thread, the first action of a vCont is the one that counts.
    const action = /^(?:vCont;)?([cs]|[CS][\da-f]{2})(?:$|(?<=^v.*)[:;])/.exec(packet)?.[1];
    if (action) {
      this.#lastStop = undefined;
      return { kind: /^s/i.test(action) ? 'step' : 'continue', signal: /^[CS](?!00)/.test(action) };
    }
    if (/^b[cs]$/.test(packet) && this.#inspector.reverses) {
      this.#lastStop = undefined;
      return { kind: 'reverse', by: packet === 'bs' ? 'step' : 'continue' };
    }
    if (packet === '?') {
      if (this.#lastStop === undefined) return { kind: 'interrupt' };
      this.#reply(this.#lastStop);
    } else if (packet.startsWith('qSupported')) {
      this.#reply(SUPPORTED + this.#inspector.extras);
    } else if (packet === 'QStartNoAckMode') {
      this.#reply('OK');
      this.#acknowledges = false;
    } else {
      this.#reply(FIXED_ANSWERS.find(([pattern]) => pattern.test(packet))?.[1] ?? this.#inspector.answer(packet));
    }
    return undefined;
  }

  #reply(payload: string): void {
    this.#lastSent = framePacket(payload);
    this.#send(this.#lastSent);
  }
}
