import type { EngineName } from '../engine-name.ts';
import type { NetworkSwitch } from '../switch.ts';

/** A path, a `file:` URL as an object or a string, or the image itself. */
export type ImageSource = string | URL | Uint8Array;

/** A port on the host that leads to a port of the guest. */
export interface PublishOptions {
  /** 0 or absent picks a free port; `Guest.port` tells which. */
  readonly port?: number;
  readonly guestPort: number;
  /** Where to listen. The default is 127.0.0.1. */
  readonly address?: string;
  /** The default is `tcp`. */
  readonly protocol?: 'tcp' | 'udp';
}

/** What a network device is plugged into. */
export type NetworkOptions = {
  /** Such as `02:00:00:00:00:01`. The default is random. */
  readonly mac?: string;
  /** The default is a TAP's own, or 1500. */
  readonly mtu?: number;
  /** A file that receives every frame. */
  readonly pcap?: string;
} & (
  | { readonly type: 'tap'; readonly name: string }
  /** One read or write is one frame. The descriptor stays yours to close. */
  | { readonly type: 'fd'; readonly fd: number }
  /** A gateway on the host's ordinary sockets. */
  | {
      readonly type: 'user';
      readonly publish?: BootOptions['publish'];
      /** IPv4, IPv6, or both with a comma. The default is 10.0.0.0/24,fd00::/64. */
      readonly subnet?: string;
      /** Lets the guest reach the host's loopback, at the gateway's address. */
      readonly allowHost?: boolean;
    }
  /** Raw frames, through `Guest.frames`. */
  | { readonly type: 'frames' }
  | { readonly type: 'switch'; readonly switch: NetworkSwitch }
);

/** What a block device is backed by. */
export type BlockOptions = {
  /** A power of two from 512 to 32768. The default is 512. */
  readonly sectorSize?: number;
  readonly readOnly?: boolean;
  /** Makes each write durable before the guest hears of its success. */
  readonly sync?: boolean;
  /** The guest's writes last as long as the guest, and never reach the file or buffer. Many guests can share it. */
  readonly ephemeral?: boolean;
} & (
  | {
      readonly path: string;
      /** Makes a sparse file of this many bytes, if there is none. One that exists is left as it is. */
      readonly create?: number;
    }
  /** Holds the guest's writes once it has ended; at once, if it is a view of a SharedArrayBuffer. */
  | { readonly buffer: Uint8Array }
);

export interface BootOptions {
  readonly args?: readonly string[];
  /** In MiB. The default is 512. */
  readonly memory?: number;
  /** The default, `auto`, is the fastest that works. */
  readonly engine?: 'auto' | EngineName;
  /** By device name. A string is as on the command line: `@user`, `@FD` or a TAP's name. */
  readonly net?: Readonly<Record<string, string | NetworkOptions>>;
  /**
   * Ports of the image's one network, which gets `@user` if `net` leaves it out. A number is a guest port, on a free
   * port of the host. A string is as for `-p`, such as `'8080:80'`.
   */
  readonly publish?: readonly (number | string | PublishOptions)[];
  /** By device name. A string is a path. */
  readonly block?: Readonly<Record<string, string | Uint8Array | BlockOptions>>;
  /** Milliseconds until the guest ends with `timeout`. */
  readonly timeout?: number;
  /** Stops the guest. */
  readonly signal?: AbortSignal;
  readonly executableHeap?: boolean;
  /** The folder for a core file after an abort or a fault. */
  readonly dumpcore?: string;
  /** Holds the guest at its first instruction until gdb connects. The default port is 1234, and 0 picks a free one. */
  readonly gdb?: boolean | { readonly port: number };
  /** Lists every hypercall or system call in this file, or on standard error. */
  readonly trace?: string | boolean;
  /** The path of a `.cpuprofile` to write. */
  readonly profile?: string;
  /** The path of a recording to write, for `replay`. The guest then runs on `jit`. */
  readonly record?: string;
  /** Receives the warnings that the command line prints on standard error. */
  readonly onNotice?: (notice: string) => void;
}
