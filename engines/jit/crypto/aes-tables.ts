/*
 * AES's S-box as look-ups in tables of 16 bytes, after Mike Hamburg's "Accelerating AES with Vector Permute
 * Instructions". The tables fit in vectors, so no address depends on a secret. A test derives them.
 *
 * A byte is k + i·t, where k and i lie in the subfield of 16 elements and t² + a·t + a = 0. With j = i + k, let
 * p = 1 / (j + 1 / (1/i + a/k)), and q the same with i and j exchanged. Its inverse is p·(1 + t/a + t/a²) + q·t/a².
 */

/** In hexadecimal, lowest address first. A function of a byte is the sum of one look-up in each table of a pair. */
export const AES_TABLES = {
  /** 1/x and a/x in the subfield. The inverse of zero is out of range, so that looking it up gives zero. */
  inverse: '8001090e0d0b07060f020c050a040308',
  scaledInverse: '8002010f09050e0c0d040b0a07080603',
  /** From a byte's low and high nibbles to k and i, as the low and high nibbles. */
  encryptLow: '00012d2c8687abaa8e8fa3a208092524',
  encryptHigh: '00bc79c5b00cc975ca76b30f7ac603bf',
  decryptLow: '8794776471628192a6b556455043a0b3',
  decryptHigh: '00353f0a5b6e6451fecbc1f4a5909aaf',
  /** From 1/p and 1/q to the S-box's value, without its constant. */
  encryptP: '00da8c9783421bc14dce59d5980f1456',
  encryptQ: '0015026da8d26f7a78d0bdbfc7aac517',
  decryptP: '00d55e76fb0628fda3582e70d3a58d8b',
  decryptQ: '00c794ea3e877eb92d13f96d40aad453',
  /** One byte throughout. */
  lowNibble: '0f'.repeat(16),
  sboxConstant: '63'.repeat(16),
  modulus: '1b'.repeat(16),
  /** Where each byte comes from. */
  shiftRows: '00050a0f04090e03080d02070c01060b',
  unshiftRows: '000d0a0704010e0b0805020f0c090603',
  oneRowUp: '0102030005060704090a0b080d0e0f0c',
  twoRowsUp: '02030001060704050a0b08090e0f0c0d',
};

export type TableName = keyof typeof AES_TABLES;

const NAMES = Object.keys(AES_TABLES);

export const AES_TABLES_SIZE: number = 16 * NAMES.length;

export function offsetOfTable(name: TableName): number {
  return 16 * NAMES.indexOf(name);
}

export function fillAesTables(state: DataView, address: number): void {
  const digits = Object.values(AES_TABLES).join('');
  for (let offset = 0; offset < AES_TABLES_SIZE; offset += 8)
    state.setBigUint64(address + offset, BigInt(`0x${digits.slice(2 * offset, 2 * offset + 16)}`));
}
