import { connect, Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { Endpoint, Failure, Stream } from '../../../src/devices/net/user/host-network.ts';
import { openSockets } from './descriptors.ts';
import { failureOf } from './failure.ts';
import { holdsOutput, setFate, wasReset, writeAtOnce } from './tcp-descriptor.ts';

/** How long a reset waits for the peer to take what came before it. */
const RESET_DELAY = { tries: 300, everyMs: 10 };

/** Keep-alives free the flow of a peer that vanished without a word. */
export const TCP_SETTINGS = { allowHalfOpen: true, noDelay: true, keepAlive: true, keepAliveInitialDelay: 60_000 };

/** Each read may take a connection that far beyond its share of memory, so only a few get large ones. */
const READS = { small: 64 * 1024, large: 1024 * 1024, largeFor: 32 };

const SHORT_WRITE = 4096;

let readBuffer: Buffer | undefined;

/** All outbound connections read into one buffer, which spares an allocation for each read. */
export function connectTcp({ address, port }: Endpoint): Stream {
  const buffer = (): Buffer => {
    readBuffer ??= Buffer.alloc(READS.large);
    return openSockets.tcp <= READS.largeFor ? readBuffer : readBuffer.subarray(0, READS.small);
  };
  const callback = (length: number, bytes: Uint8Array): boolean => {
    stream.onData?.(bytes.subarray(0, length));
    return true;
  };
  const stream = new SocketStream(connect({ host: address, port, ...TCP_SETTINGS, onread: { buffer, callback } }));
  return stream;
}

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
    const taken = this.#writes === 0 && data.length <= SHORT_WRITE ? writeAtOnce(this.#socket, data) : 0;
    if (taken === data.length) return true;
    this.#writes++;
    this.#socket.write(data.subarray(taken), this.#written);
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
