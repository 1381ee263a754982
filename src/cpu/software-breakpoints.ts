import type { Architecture } from '../../abi/architecture.ts';
import { allows, type GuestMemory } from '../memory/memory.ts';

/** `int3` and `brk #0`. */
const BREAKPOINT: Readonly<Record<Architecture, readonly number[]>> = { x86_64: [0xcc], aarch64: [0, 0, 0x20, 0xd4] };

/**
 * Writes a breakpoint instruction at each address, for engines that run guest code natively.
 * The result puts back what was there, unless the guest has since written something else.
 */
export function plantBreakpoints(
  architecture: Architecture,
  memory: GuestMemory,
  addresses: Iterable<number>,
): () => void {
  const instruction = BREAKPOINT[architecture];
  const { length } = instruction;
  const sites = [...addresses]
    .filter((address) => address % length === 0 && allows(memory.layout, address, length, 'execute'))
    .map((address) => ({ address, original: memory.bytes.slice(address, address + length) }));
  for (const { address } of sites) memory.bytes.set(instruction, address);
  return () => {
    for (const { address, original } of sites) {
      if (instruction.every((byte, index) => memory.bytes[address + index] === byte))
        memory.bytes.set(original, address);
    }
  };
}
