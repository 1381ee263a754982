/** The storage behind a block device. Reads and writes are whole, or they throw. */
export interface Disk {
  readonly capacity: number;
  /** The open file, if there is one. */
  readonly fd: number | undefined;
  read(offset: number, into: Uint8Array): void;
  write(offset: number, from: Uint8Array): void;
  /** Makes every write durable, and throws if it cannot. The disk is released either way. */
  close(): void;
}

export function bufferDisk(bytes: Uint8Array): Disk {
  return {
    capacity: bytes.length,
    fd: undefined,
    read: (offset, into) => into.set(bytes.subarray(offset, offset + into.length)),
    write: (offset, from) => bytes.set(from, offset),
    close: () => {},
  };
}
