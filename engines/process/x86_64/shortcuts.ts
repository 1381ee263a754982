import { allows, type GuestMemory } from '../../../src/memory/memory.ts';
import { PATCH_PAGE } from '../patch-page.ts';

const MOV_EDX = 0xba;
const MOV_SIZE = 5;
/** Would make that a move to r10. */
const REX_B = 0x41;
const JMP = 0xe9;
const MOVABS_RDX = 0xba48;
const JMP_INDIRECT = 0x25ff;
const STUB_SIZE = 16;
const REACH = 2 ** 31;

/**
 * A signal costs ten times as much as the rest of a hypercall. gcc puts `mov $PORT, %edx` right before each `out`,
 * which leaves room for a jump to a stub that enters the helper with no signal. The `out` itself stays.
 */
export class Shortcuts {
  readonly #memory: GuestMemory;
  readonly #helperEntry: bigint;
  /** The page starts with the helper's address. */
  #nextStub = PATCH_PAGE.start + STUB_SIZE;

  constructor(memory: GuestMemory, helperEntry: bigint) {
    this.#memory = memory;
    this.#helperEntry = helperEntry;
  }

  /** Called when the `out` at this address has trapped, with the guest held. */
  add(out: number, port: number): void {
    const { bytes, view, layout } = this.#memory;
    const [mov, stub] = [out - MOV_SIZE, this.#nextStub];
    if (bytes[mov] !== MOV_EDX || bytes[mov - 1] === REX_B || view.getUint32(mov + 1, true) !== port) return;
    if (port === 0 || out >= REACH || stub === PATCH_PAGE.end || allows(layout, mov, 1, 'write')) return;
    this.#nextStub += STUB_SIZE;
    view.setBigUint64(PATCH_PAGE.start, this.#helperEntry, true);
    view.setUint16(stub, MOVABS_RDX, true);
    view.setUint32(stub + 2, port, true);
    view.setUint32(stub + 6, out, true);
    view.setUint16(stub + 10, JMP_INDIRECT, true);
    view.setInt32(stub + 12, PATCH_PAGE.start - (stub + STUB_SIZE), true);
    view.setUint8(mov, JMP);
    view.setInt32(mov + 1, stub - out, true);
  }
}
