import { FIRST_HYPERVISOR_LEAF } from '../../src/cpu/board.ts';
import { runEntryCode } from '../../src/cpu/x86_64/entry-code.ts';
import { TenderError } from '../../src/errors.ts';
import type { Image } from '../../src/image/image.ts';
import { BoardTender, plainMemory } from '../../src/machine/board-tender.ts';
import type { Services } from '../../src/machine/tender.ts';
import type { MemoryLayout } from '../../src/memory/memory.ts';
import { hex } from '../../src/text.ts';
import { Hypercalls } from './hypercalls.ts';
import { APIC_ADDRESS, APIC_BASE, APIC_BASE_REGISTER, LocalApic } from './local-apic.ts';
import { fillHypercallPage, preparePvh } from './pvh-boot.ts';

/** Xen keeps the rest of the first 4 GiB for devices. */
const MOST_MEMORY = 0xf000_0000;
const HYPERCALL_PAGE_REGISTER = 0x4000_0000;
/** The last leaf and `XenVMMXenVMM`; version 4.10, the first with PVH; and one hypercall page with its register. */
const LEAVES = [
  [FIRST_HYPERVISOR_LEAF + 2, 0x566e_6558, 0x6558_4d4d, 0x4d4d_566e],
  [0x4_000a],
  [1, HYPERCALL_PAGE_REGISTER],
];

/** As much of a PVH domain as Solo5's xen bindings use. */
export class XenTender extends BoardTender {
  readonly #apic = new LocalApic();
  readonly #hypercalls: Hypercalls;
  #hypercallPage: number | undefined;

  static arrangeMemory(usual: MemoryLayout, image: Image): MemoryLayout {
    if (image.end >= MOST_MEMORY)
      throw new TenderError(
        'BAD_IMAGE',
        `the image ends beyond ${hex(MOST_MEMORY)}, where Xen has devices; make its data smaller`,
      );
    return plainMemory({ ...usual, size: Math.min(usual.size, MOST_MEMORY) });
  }

  constructor(services: Services) {
    super(services, false);
    this.#hypercalls = new Hypercalls(this.services, {
      apic: this.#apic,
      print: (bytes) => this.print(bytes),
      powerOff: (hasCrashed) => this.powerOff(hasCrashed),
      lacks: (deed) => this.lacks(deed),
    });
  }

  override hypervisorLeaf(leaf: number): readonly number[] {
    return LEAVES[leaf - FIRST_HYPERVISOR_LEAF] ?? [];
  }

  override callHypervisor(): void {
    this.#hypercalls.answer();
  }

  override readModelRegister(index: number): bigint {
    return index === APIC_BASE_REGISTER ? APIC_BASE : super.readModelRegister(index);
  }

  override writeModelRegister(index: number, value: bigint): void {
    if (index === HYPERCALL_PAGE_REGISTER) {
      if (Number(value) !== this.#hypercallPage)
        throw this.lacks(`asked for hypercall stubs at ${hex(value)}, outside the first page of \`ret\` in its code`);
    } else if (index !== APIC_BASE_REGISTER || value !== APIC_BASE) super.writeModelRegister(index, value);
  }

  override load(address: number, size: number, view: DataView, at: number): void {
    const value = size === 4 ? this.#apic.read(address - APIC_ADDRESS) : undefined;
    if (value === undefined) super.load(address, size, view, at);
    else view.setUint32(at, value, true);
  }

  protected override store(address: number, size: number, value: number): void {
    if (size !== 4 || !this.#apic.write(address - APIC_ADDRESS, value)) super.store(address, size, value);
  }

  protected start(commandLine: Uint8Array): void {
    const { image, engine } = this.services;
    this.#hypercallPage = fillHypercallPage(engine);
    runEntryCode(engine, this, preparePvh(image, engine, commandLine));
  }

  protected update(): void {
    this.#hypercalls.runTimer();
  }

  protected override msUntilTimer(): number {
    return this.#hypercalls.msUntilTimer;
  }

  protected override hasInterrupt(): boolean {
    return this.#apic.hasInterrupt;
  }

  protected override takeInterrupt(): number {
    return this.#apic.acknowledge();
  }
}
