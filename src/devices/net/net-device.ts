export const ETHERNET_HEADER = 14;
export const DEFAULT_MTU = 1500;
/** The largest MTU, an Ethernet header and a VLAN tag. A longer frame is dropped. */
export const MAX_FRAME = 0xffff + 18;

export interface NetSettings {
  readonly name: string;
  readonly mac: Uint8Array;
  /** Without it, what the device is attached to decides. */
  readonly mtu?: number;
  /** The path of a capture file. */
  readonly pcap?: string;
}

/** A network card, on the guest's thread. */
export interface NetDevice {
  readonly mtu: number;
  /** The descriptor to sleep on, if frames come from one. */
  readonly fd: number | undefined;
  /** Whether a frame is known to wait. A device with a descriptor is asked through that instead. */
  hasFrame(): boolean;
  /** Copies one frame, cut to fit, and returns its length. 0 if there is none. Never blocks. */
  read(into: Uint8Array): number;
  /** Sends or drops one frame. `false` means try again after the doorbell. */
  write(frame: Uint8Array): boolean;
  /** The descriptor has hung up. */
  unplug(): void;
  close(): void;
}
