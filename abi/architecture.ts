export type Architecture = 'x86_64' | 'aarch64';

export const PAGE_SIZE = 0x1000;
export const MIB = 0x10_0000;

/** Nothing is mapped below this address. */
export const FIRST_MAPPED_ADDRESS = 0x1_0000;

/** No image is loaded below this address. */
export const FIRST_IMAGE_ADDRESS = MIB;

export function pageBelow(address: number): number {
  return Math.floor(address / PAGE_SIZE) * PAGE_SIZE;
}

export function pageAbove(address: number): number {
  return Math.ceil(address / PAGE_SIZE) * PAGE_SIZE;
}
