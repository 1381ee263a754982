/** Cancels what a call has started. It does nothing once that is over. */
export type Cancel = () => void;

export interface Timers {
  /** Monotonic milliseconds. */
  now(): number;
  after(delayMs: number, callback: () => void): Cancel;
}

/** Why the host could not reach a peer. `exhausted` means that it ran out of sockets. */
export type Failure = 'refused' | 'unreachable' | 'exhausted';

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
  /** It could not be opened, or broke. */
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

/** A UDP socket with one peer. */
export interface Channel {
  /** `false` means that too much is waiting to be sent, and the datagram was dropped. */
  send(data: Uint8Array): boolean;
  close(): void;
}

export interface ChannelEvents {
  onData(data: Uint8Array): void;
  onFailure(failure: Failure): void;
}

/** Who sent a datagram to a published port. */
export interface Client {
  /** The same for all datagrams between the same two ends. */
  readonly key: string;
  /** Answers from the address that the client asked. */
  send(data: Uint8Array): boolean;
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
  connectTcp(to: Endpoint): Stream;
  connectUdp(to: Endpoint, events: ChannelEvents): Channel;
  /** Port 0 picks a free one. Rejects with a TenderError. */
  listenTcp(at: Endpoint, onClient: (stream: Stream) => void): Promise<Listener>;
  listenUdp(at: Endpoint, onData: (data: Uint8Array, client: Client) => void): Promise<Listener>;
  /** The addresses of both families that the host itself has for a full name. None means: ask the name servers. */
  lookUp(name: string, onAnswer: (addresses: readonly string[]) => void): Cancel;
  nameServers(): readonly Endpoint[];
}
