import type { Emulation } from '../front-end.ts';
import { RAX, RBX, RCX, RDX } from './state.ts';

function bits(features: Record<string, number>): number {
  return Object.values(features).reduce((all, bit) => all | (1 << bit), 0);
}

/** Four characters to a register. */
function words(text: string, count: number): number[] {
  const word = (at: number): number => [0, 1, 2, 3].reduce((all, i) => all | (text.charCodeAt(at + i) << (8 * i)), 0);
  return Array.from({ length: count }, (_, index) => word(4 * index));
}

/** eax, ebx, ecx and edx. Exactly what the translator implements is offered. */
function leaf(number: number, subleaf: number): number[] {
  switch (number) {
    case 0: {
      const [first, second, third] = words('ts-tender   ', 3);
      return [7, first, third, second];
    }
    case 1:
      return [
        // Family 6, and a `clflush` line of 64 bytes.
        0x600,
        0x800,
        bits({
          sse3: 0,
          pclmulqdq: 1,
          ssse3: 9,
          cx16: 13,
          sse41: 19,
          sse42: 20,
          movbe: 22,
          popcnt: 23,
          aes: 25,
          rdrand: 30,
          hypervisor: 31,
        }),
        bits({ fpu: 0, tsc: 4, msr: 5, cx8: 8, cmov: 15, clflush: 19, mmx: 23, fxsr: 24, sse: 25, sse2: 26 }),
      ];
    case 7:
      return [0, subleaf === 0 ? bits({ bmi1: 3, bmi2: 8, noX87Segments: 13, rdseed: 18, adx: 19 }) : 0];
    case 0x8000_0000:
      return [0x8000_0007];
    case 0x8000_0001:
      return [0, 0, bits({ lahf: 0, lzcnt: 5, prefetchw: 8 }), bits({ syscall: 11, nx: 20, rdtscp: 27, longMode: 29 })];
    case 0x8000_0002:
    case 0x8000_0003:
      return words('ts-tender translator'.slice(16 * (number - 0x8000_0002)), 4);
    case 0x8000_0007:
      return [0, 0, 0, bits({ invariantTsc: 8 })];
    default:
      return [];
  }
}

export const cpuid: Emulation = ({ state, bus, inputs }) => {
  const number = state.getUint32(RAX.address, true);
  let values: readonly number[] = leaf(number, state.getUint32(RCX.address, true));
  if (number >>> 28 === 4) {
    bus.withBoard?.((board) => {
      values = board.hypervisorLeaf(number);
    });
  }
  for (const [index, { address }] of [RAX, RBX, RCX, RDX].entries()) {
    state.setUint32(address, inputs.identity((values[index] ?? 0) >>> 0), true);
    state.setUint32(address + 4, 0, true);
  }
  return undefined;
};
