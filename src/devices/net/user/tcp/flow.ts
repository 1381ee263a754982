import type { Ends } from '../addresses.ts';
import type { Wire } from '../wire.ts';
import { Connection, type ConnectionOwner, type Terms } from './connection.ts';
import { Handshake, type HandshakeOwner } from './handshake.ts';
import type { Peer } from './peer.ts';
import type { Segment } from './segment.ts';

export interface FlowTable {
  readonly wire: Wire;
  bufferLimit(): number;
  waitForRoom(flow: Flow): void;
  remove(flow: Flow, finished: boolean): void;
}

/** A published port of the guest. */
export interface Entrance {
  stillBooting(): boolean;
  accepted(): void;
}

/** One TCP conversation through its life: a handshake, a connection, and the end of either. */
export class Flow implements HandshakeOwner, ConnectionOwner {
  readonly ends: Ends;
  phase: Handshake | Connection;
  readonly #table: FlowTable;
  readonly #peer: Peer;
  readonly #entrance: Entrance | undefined;
  #over = false;

  /** It begins with either the guest's SYN or a client at a published port. */
  constructor(table: FlowTable, ends: Ends, peer: Peer, origin: { syn?: Segment; entrance?: Entrance }) {
    this.ends = ends;
    this.#table = table;
    this.#peer = peer;
    this.#entrance = origin.entrance;
    const handshake = new Handshake(table.wire, ends, this, origin.syn);
    this.phase = handshake;
    peer.stream.onFailure = () => {
      this.phase.reset();
      this.failed();
    };
    if (origin.syn) peer.stream.onOpen = () => handshake.start();
    else handshake.start();
  }

  stillBooting(): boolean {
    return this.#entrance?.stillBooting() ?? false;
  }

  opened(terms: Terms, segment: Segment): void {
    this.phase.stop();
    this.#entrance?.accepted();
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
    this.#end('close');
  }

  failed(): void {
    this.#end('reset');
  }

  /** The guest is gone. Its peer sees an ordinary close, as when a process exits. */
  orphan(): void {
    this.#end(this.phase instanceof Connection ? 'close' : 'reset');
  }

  #end(fate: 'close' | 'reset'): void {
    if (this.#over) return;
    this.#over = true;
    this.phase.stop();
    if (fate === 'close') this.#peer.stream.end();
    this.#peer.stream.close();
    this.#table.remove(this, fate === 'close');
  }
}
