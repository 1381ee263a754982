/** A device on the I/O bus. It answers `undefined` or `false` for what it does not model. */
export interface PortDevice {
  read(port: number, size: number): number | undefined;
  write(port: number, size: number, value: number): boolean;
}
