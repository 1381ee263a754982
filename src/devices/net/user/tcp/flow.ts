import type { Ends } from '../addresses.ts';
import type { Wire } from '../wire.ts';
import { Connection, type ConnectionOwner, type Terms } from './connection.ts';
import { Handshake, type HandshakeOwner, type Knock } from './handshake.ts';
import type { Peer } from './peer.ts';
import type { Segment } from './segment.ts';

export interface FlowTable {
  readonly wire: Wire;
  bufferLimit(): number;
  waitForRoom(flow: Flow): void;
  remove(flow: Flow, finished: boolean): void;
}

/** One TCP conversation through its life: a handshake, a connection, and the end of either. */
export class Flow implements HandshakeOwner, ConnectionOwner {
  readonly ends: Ends;
  phase: Handshake | Connection;
  readonly #table: FlowTable;
  readonly #peer: Peer;
  /** Present until the guest has accepted a client of a published port. */
  #knock: Knock | undefined;
  #over = false;

  /** It begins with either the guest's SYN or a client at a published port. */
  constructor(table: FlowTable, ends: Ends, peer: Peer, { syn, knock }: { syn?: Segment; knock?: Knock }) {
    this.ends = ends;
    this.#table = table;
    this.#peer = peer;
    this.#knock = knock;
    const handshake = new Handshake(table.wire, ends, this, syn, knock?.patienceMs);
    this.phase = handshake;
    peer.stream.onFailure = (failure) => {
      if (failure === 'exhausted') table.wire.noteExhaustion();
      this.phase.breakOff();
      if (this.phase === handshake) this.abandon();
    };
    if (syn) peer.stream.onOpen = () => handshake.start();
    else handshake.start();
  }

  opened(terms: Terms, segment: Segment): void {
    this.phase.stop();
    this.#knock?.accepted();
    this.#knock = undefined;
    const connection = new Connection(this.#table.wire, this.ends, terms, this.#peer.stream, this);
    this.phase = connection;
    this.#peer.onEnd = () => {
      connection.end();
      connection.flush();
    };
    if (this.#peer.hasEnded) connection.end();
    connection.receive(segment);
  }

  bufferLimit(): number {
    return this.#table.bufferLimit();
  }

  blocked(): void {
    this.#table.waitForRoom(this);
  }

  finished(): void {
    if (this.#leave(true)) this.#peer.stream.close();
  }

  failed(): void {
    if (!this.#knock) this.abandon();
    else if (this.#leave(false)) this.#knock.refused();
  }

  /** The peer gets what the guest sent, and then a reset unless the guest had closed its side. */
  abandon(): void {
    if (this.#leave(false)) this.#peer.stream.close();
  }

  #leave(finished: boolean): boolean {
    if (this.#over) return false;
    this.#over = true;
    this.phase.stop();
    this.#table.remove(this, finished);
    return true;
  }
}
