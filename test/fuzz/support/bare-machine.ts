import { strict as assert } from 'node:assert';
import { HYPERCALL_WINDOW } from '../../../abi/hvt.ts';
import { PROGRAM_COUNTER } from '../../../src/cpu/registers.ts';

export const [FIRST_MAPPED, TEXT, DATA, MEMORY_SIZE] = [0x1_0000, 0x1_1000, 0x1_2000, 0x2_0000];

/** An engine with no tender: a page of read-only data, a page of `code`, and writable memory. Calls do nothing. */
export async function bareMachine(createEngine, architecture, mode, code: Uint8Array) {
  const engine = await createEngine({
    architecture,
    mode,
    layout: {
      size: MEMORY_SIZE,
      writable: [{ start: DATA, end: MEMORY_SIZE }],
      executable: [{ start: TEXT, end: DATA }],
    },
    deviceWindow: HYPERCALL_WINDOW,
    bus: { writePort: () => true, writeDevice: () => true, systemCall: () => true },
    debuggable: false,
  });
  const jump = (address: number) => engine.registers.set(PROGRAM_COUNTER[architecture], BigInt(address));
  const readOnly = () => Buffer.from(engine.memory.bytes.subarray(FIRST_MAPPED, DATA));
  engine.memory.bytes.set(code, TEXT);
  const before = readOnly();
  jump(TEXT);
  return { engine, jump, checkReadOnly: () => assert(readOnly().equals(before), 'read-only memory changed') };
}
