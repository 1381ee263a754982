import { once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import { setImmediate } from 'node:timers/promises';
import { systemCode, TenderError } from '../../src/errors.ts';
import type { DebuggerMessage } from '../../src/host.ts';
import { printable } from '../../src/text.ts';
import { ChannelEnd, createGdbChannel, type GdbChannel, LONGEST_TEXT } from './threads/gdb-channel.ts';

const LOOPBACK = '127.0.0.1';
/** How long gdb gets to read the exit status and hang up. */
const FAREWELL_MS = 1000;
/** A web page can make a browser post packets to loopback, so a connection that begins like HTTP is dropped. */
const HTTP_REQUEST = /^[A-Z]+ \S* ?/;

export interface GdbListener {
  readonly port: number;
  /** For the guest's Host. */
  readonly channel: GdbChannel;
  /** Call it once the guest has ended. It first sends what the stub said last. */
  close(): Promise<void>;
}

/** Carries one connection at a time to the stub. Whichever side is slower holds the other back. */
class Relay {
  readonly #stub: ChannelEnd;
  readonly #backlog: DebuggerMessage[] = [];
  #socket: Socket | undefined;
  /** Until this is zero, what the stub sends is for a connection that has gone. */
  #unansweredOpens = 0;
  #closed = false;

  constructor(channel: GdbChannel) {
    this.#stub = new ChannelEnd(channel, 'listener');
  }

  accept(socket: Socket): void {
    // Every error is followed by `close`.
    socket.on('error', () => {});
    if (this.#socket || this.#backlog.length > 0) {
      socket.destroy();
      return;
    }
    this.#socket = socket;
    let opened = false;
    socket.on('data', (bytes: Buffer) => {
      if (!opened && HTTP_REQUEST.test(bytes.toString('latin1', 0, 16))) socket.destroy();
      if (socket.destroyed) return;
      if (!opened) this.#post('open');
      opened = true;
      for (let at = 0; at < bytes.length; at += LONGEST_TEXT) {
        this.#post('data', bytes.toString('latin1', at, at + LONGEST_TEXT));
      }
    });
    const release = (): void => {
      if (this.#socket !== socket) return;
      this.#socket = undefined;
      socket.destroy();
      if (opened) this.#post('close');
    };
    socket.on('end', release).on('close', release);
    socket.on('drain', () => this.#stub.wake());
  }

  async run(): Promise<void> {
    while (!this.#closed) {
      const ticket = this.#stub.ticket();
      this.#pump();
      await this.#stub.activitySince(ticket);
      // A busy channel resolves that at once, which would starve the sockets.
      await setImmediate();
    }
  }

  close(): void {
    this.#pump();
    this.#closed = true;
    this.#stub.wake();
    const socket = this.#socket;
    if (!socket) return;
    const deadline = setTimeout(() => socket.destroy(), FAREWELL_MS);
    socket.on('close', () => clearTimeout(deadline));
    socket.removeAllListeners('data').resume().end();
  }

  #post(kind: DebuggerMessage['kind'], text = ''): void {
    if (kind === 'open') this.#unansweredOpens++;
    this.#backlog.push({ kind, text });
    this.#pump();
  }

  #pump(): void {
    if (this.#closed) return;
    while (this.#backlog.length > 0 && this.#stub.send(this.#backlog[0])) this.#backlog.shift();
    if (this.#backlog.length > 0) this.#socket?.pause();
    else this.#socket?.resume();
    while (!this.#socket?.writableNeedDrain) {
      const message = this.#stub.receive();
      if (!message) break;
      if (message.kind === 'open') this.#unansweredOpens--;
      else if (this.#unansweredOpens === 0 && this.#socket?.bytesRead) this.#socket.write(message.text, 'latin1');
    }
  }
}

/** Listens on loopback, on the caller's event loop. Port 0 picks a free one. */
export async function listenForGdb(port: number): Promise<GdbListener> {
  const channel = createGdbChannel();
  const relay = new Relay(channel);
  const server = createServer({ noDelay: true }, (socket) => relay.accept(socket));
  try {
    await once(server.listen(port, LOOPBACK), 'listening');
  } catch (error) {
    const reason = systemCode(error) === 'EADDRINUSE' ? 'it is in use' : systemCode(error);
    const message = `cannot listen for gdb on port ${port} (${reason}); choose another, or any free one with --gdb-port=0`;
    throw new TenderError('HOST_FAILURE', message);
  }
  // A connection that cannot be accepted is the debugger's loss, not the guest's.
  server.on('error', () => {});
  const running = relay.run();
  const address = server.address();
  return {
    port: typeof address === 'object' && address ? address.port : port,
    channel,
    async close(): Promise<void> {
      relay.close();
      await Promise.all([running, new Promise((resolve) => server.close(resolve))]);
    },
  };
}

/** The line that tells the user what to paste. Only gdb-multiarch knows an architecture other than the host's. */
export function gdbInvitation(imagePath: string | undefined | false, port: number, architecture: string): string {
  const isNative = process.arch === { x86_64: 'x64', aarch64: 'arm64' }[architecture];
  const path = printable(imagePath || 'IMAGE').replace(/^-/, './-');
  const quoted = /^[\w./+-]+$/.test(path) ? path : `'${path.replaceAll("'", "'\\''")}'`;
  return `waiting for a debugger; run: ${isNative ? 'gdb' : 'gdb-multiarch'} -ex 'target remote ${LOOPBACK}:${port}'${imagePath === false ? '' : ` ${quoted}`}`;
}
