import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { Failure, Stream } from '../../../src/devices/net/user/host-network.ts';
import { openSockets } from './descriptors.ts';
import { failureOf } from './failure.ts';
import { holdsOutput, setFate, wasReset } from './tcp-descriptor.ts';

/** How long a reset waits for the peer to take what came before it. */
const RESET_DELAY = { tries: 300, everyMs: 10 };

/** Keep-alives free the flow of a peer that vanished without a word. */
export const TCP_SETTINGS = { allowHalfOpen: true, noDelay: true, keepAlive: true, keepAliveInitialDelay: 60_000 };

/** One of Node's sockets as the gateway's stream. */
export class SocketStream implements Stream {
  onOpen?: () => void;
  onData?: (data: Uint8Array) => void;
  onEnd?: () => void;
  onFlushed?: () => void;
  onFailure?: (failure: Failure) => void;
  onClose?: () => void;
  readonly #socket: Duplex;
  #writes = 0;
  #ending = false;
  #closing = false;
  #resetTimer: NodeJS.Timeout | undefined;

  constructor(socket: Duplex) {
    openSockets.tcp++;
    setFate(socket, 'reset');
    this.#socket = socket
      .pause()
      .on('connect', () => {
        setFate(socket, 'reset');
        this.onOpen?.();
      })
      .on('data', (data) => this.onData?.(data))
      .on('end', () => (wasReset(socket) ? socket.destroy(new Error('reset')) : this.onEnd?.()))
      .on('error', (error) => this.onFailure?.(failureOf(error)))
      .on('close', () => {
        openSockets.tcp--;
        clearTimeout(this.#resetTimer);
        this.onClose?.();
      });
  }

  get unsent(): number {
    return this.#socket.writableLength;
  }

  write(data: Uint8Array): boolean {
    this.#writes++;
    this.#socket.write(data, this.#written);
    return this.unsent === 0;
  }

  pause(): void {
    this.#socket.pause();
  }

  resume(): void {
    this.#socket.resume();
  }

  end(): void {
    if (this.#ending) return;
    this.#ending = true;
    this.#settle();
  }

  close(): void {
    this.#closing = true;
    this.onOpen = this.onData = this.onEnd = this.onFlushed = this.onFailure = undefined;
    // Closing a socket with unread input would reset it, and lose the output that the system still holds.
    this.resume();
    this.#settle();
  }

  abort(): void {
    const socket = this.#socket;
    if (socket.destroyed) return;
    // Node cannot reset a socket that is connecting or shutting down.
    if (socket instanceof Socket && !socket.connecting && !socket.writableEnded) socket.resetAndDestroy();
    else socket.destroy();
  }

  readonly #written = (): void => {
    if (--this.#writes > 0) return;
    this.#settle();
    this.onFlushed?.();
  };

  #settle(): void {
    const socket = this.#socket;
    if (this.#writes > 0 || socket.destroyed) return;
    if (this.#ending && !socket.writableEnded) {
      setFate(socket, 'end');
      socket.end();
    }
    if (!this.#closing) return;
    if (this.#ending) setImmediate(() => socket.destroy());
    else this.#resetSoon(RESET_DELAY.tries);
  }

  #resetSoon(tries: number): void {
    if (tries === 0 || !holdsOutput(this.#socket)) this.abort();
    else this.#resetTimer = setTimeout(() => this.#resetSoon(tries - 1), RESET_DELAY.everyMs);
  }
}
