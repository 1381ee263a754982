export const FIRST_HYPERVISOR_LEAF = 0x4000_0000;

/**
 * What virtio, xen and muen put around an x86_64 CPU, beyond the `Bus`. An engine reaches it through `Bus.withBoard`,
 * with the registers current. Whatever the platform lacks throws a GuestFault that names it.
 */
export interface Board {
  /** Control registers by their numbers, but for cr2. */
  readonly control: {
    readonly isInLongMode: boolean;
    read(index: number): bigint;
    write(index: number, value: bigint): void;
  };
  /** `in` of `size` bytes. */
  input(port: number, size: number): number;
  /** A load within the device window. Its bytes go into `view`, from `at` on. */
  load(address: number, size: number, view: DataView, at: number): void;
  readModelRegister(index: number): bigint;
  writeModelRegister(index: number, value: bigint): void;
  /** eax, ebx, ecx and edx of a `cpuid` leaf from FIRST_HYPERVISOR_LEAF on. Those left out are zero. */
  hypervisorLeaf(leaf: number): readonly number[];
  /** `vmcall`. */
  callHypervisor(): void;
  pause(): void;
  /** Whether the CPU would take an interrupt before its next instruction. */
  isInterruptDue(): boolean;
}
