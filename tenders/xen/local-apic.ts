import { XEN_APIC_WINDOW } from '../../abi/device-windows.ts';

export const APIC_ADDRESS: number = XEN_APIC_WINDOW.start;
export const APIC_BASE_REGISTER = 0x1b;
/** Enabled, on the boot processor. */
export const APIC_BASE: bigint = BigInt(APIC_ADDRESS) | 0x900n;

const REGISTER = { id: 0x20, version: 0x30, endOfInterrupt: 0xb0, spurious: 0xf0 };
const VERSION = 0x5_0014;
const IS_ENABLED = 0x100;

/** A local APIC with one source of interrupts: Xen's upcall. It answers `undefined` or `false` for what it lacks. */
export class LocalApic {
  /** Undefined until the guest has chosen it. */
  vector: number | undefined;
  #spurious = 0xff;
  #isRequested = false;
  #isInService = false;

  get hasInterrupt(): boolean {
    return this.#isRequested && !this.#isInService && (this.#spurious & IS_ENABLED) !== 0;
  }

  request(): void {
    this.#isRequested = this.vector !== undefined;
  }

  /** Returns the vector. */
  acknowledge(): number {
    [this.#isRequested, this.#isInService] = [false, true];
    return this.vector ?? this.#spurious & 0xff;
  }

  read(offset: number): number | undefined {
    if (offset === REGISTER.version) return VERSION;
    if (offset === REGISTER.spurious) return this.#spurious;
    // A compiler may store with `xchg`, which reads too.
    return offset === REGISTER.id || offset === REGISTER.endOfInterrupt ? 0 : undefined;
  }

  write(offset: number, value: number): boolean {
    if (offset === REGISTER.endOfInterrupt) this.#isInService = false;
    else if (offset === REGISTER.spurious) this.#spurious = value & 0x1ff;
    else return false;
    return true;
  }
}
