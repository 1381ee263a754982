// On Windows a plain write to a pipe always blocks, so logs reach one through the caller's event loop.
import { once } from 'node:events';
import { connect } from 'node:net';
import type { Writable } from 'node:stream';
import { badOption, reasonOf } from '../../src/errors.ts';
import { printable } from '../../src/text.ts';
import { queueingStream } from './outputs.ts';
import { LogRelay, type RelayBuffers } from './threads/log-relay.ts';

export async function connectPipe(path: string): Promise<Writable> {
  // Whatever the reader sends is dropped, and the end of that is not the end of its reading.
  const socket = connect({ path, allowHalfOpen: true }).on('error', () => {});
  try {
    await once(socket, 'connect');
    return socket.resume();
  } catch (error) {
    throw badOption(`cannot open the pipe ${printable(path)} (${reasonOf(error)}); start its reader first`);
  }
}

/** The pipes of one guest's logs. */
export class LogPipes {
  /** For the guest's thread, by path or descriptor. */
  readonly buffers: Map<string | number, RelayBuffers> = new Map();
  readonly #relays: LogRelay[] = [];
  readonly #connections: Writable[] = [];

  /** A number stands for standard error. */
  async add(output: string | number): Promise<void> {
    if (this.buffers.has(output)) return;
    const stream = typeof output === 'string' ? await connectPipe(output) : queueingStream(2);
    if (typeof output === 'string') this.#connections.push(stream);
    const relay = new LogRelay(stream);
    this.#relays.push(relay);
    this.buffers.set(output, relay.buffers);
  }

  pump(): void {
    for (const relay of this.#relays) relay.pump();
  }

  close(): void {
    for (const relay of this.#relays) relay.close();
    for (const connection of this.#connections) connection.destroy();
  }
}
