import type { Family } from './ip.ts';

/** Cancels what a call has started. It does nothing once that is over. */
export type Cancel = () => void;

export interface Timers {
  /** Monotonic milliseconds. */
  now(): number;
  after(delayMs: number, callback: () => void): Cancel;
}

/** Why the host could not reach a peer. `exhausted` means that it ran out of sockets. */
export type Failure = 'refused' | 'forbidden' | 'unreachable' | 'exhausted';

export interface Endpoint {
  /** An IPv4 or IPv6 address, never a name. */
  readonly address: string;
  readonly port: number;
}

/** A TCP connection of the host. It starts paused, and no method calls back before it returns. */
export interface Stream {
  /** An outbound connection was accepted. */
  onOpen?: () => void;
  /** The bytes are valid during the call only. */
  onData?: (data: Uint8Array) => void;
  /** The peer ended its stream in good order. Writing can go on. */
  onEnd?: () => void;
  /** `unsent` has fallen to 0. */
  onFlushed?: () => void;
  /** It could not be opened, or broke. A reset is never an `onEnd`. */
  onFailure?: (failure: Failure) => void;
  /** Always the last call, however it ended. */
  onClose?: () => void;
  readonly unsent: number;
  /** `false` means that it keeps the bytes, which must then never change. */
  write(data: Uint8Array): boolean;
  pause(): void;
  resume(): void;
  /** Half-closes, after what was written. */
  end(): void;
  /** Lets go once what was written has left. Without an `end` before it, the peer gets a reset. */
  close(): void;
  /** Resets at once. */
  abort(): void;
}

/** A socket for datagrams to and from any peer. No method calls back before it returns. */
export interface DatagramSocket {
  /** The bytes must never change. `false` means that too much is waiting to be sent, and they were dropped. */
  send(data: Uint8Array, to: Endpoint): boolean;
  close(): void;
}

/** The bytes are the receiver's to keep. */
export interface DatagramEvents {
  onData(data: Uint8Array, from: Endpoint): void;
  /** A datagram that began with `sent` did not arrive. The socket stays open. */
  onFailure(failure: Failure, to: Endpoint, sent: Uint8Array): void;
}

/** Who sent a datagram to a published port. */
export interface Client {
  /** The same for all datagrams between the same two ends. */
  readonly key: string;
  readonly from: Endpoint;
  readonly family: Family;
  /** Answers from the address and port that the client asked. */
  send(data: Uint8Array): boolean;
  /** A new socket on the address that the client asked. */
  openAnotherPort(events: DatagramEvents): DatagramSocket | Failure;
}

export interface Listener {
  readonly port: number;
  close(): void;
}

/** All that the gateway needs of its platform. Addresses have passed the guard by the time they come here. */
export interface HostNetwork {
  readonly timers: Timers;
  /** 32 bits that others cannot guess. */
  random(): number;
  /** Whether one more socket of a kind would leave enough descriptors for everything else. */
  hasRoomFor(protocol: 'tcp' | 'udp'): boolean;
  connectTcp(to: Endpoint): Stream;
  openUdp(family: Family, events: DatagramEvents): DatagramSocket | Failure;
  /** Its datagrams are whole ICMP echo messages, and its ports 0. */
  openEcho(family: Family, events: DatagramEvents): DatagramSocket | Failure;
  /** Port 0 picks a free one. Rejects with a TenderError. */
  listenTcp(at: Endpoint, onClient: (stream: Stream, family: Family) => void): Promise<Listener>;
  listenUdp(at: Endpoint, onData: (data: Uint8Array, client: Client) => void): Promise<Listener>;
  /** The addresses of both families that the host itself has for a full name. None means: ask the name servers. */
  lookUp(name: string, onAnswer: (addresses: readonly string[]) => void): Cancel;
  /** As they are configured now. */
  nameServers(): readonly Endpoint[];
}
