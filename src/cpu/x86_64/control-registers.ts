import { PAGE_SIZE } from '../../../abi/architecture.ts';
import { GuestFault } from '../../errors.ts';
import type { GuestMemory } from '../../memory/memory.ts';
import { hex } from '../../text.ts';

export const EFER = 0xc000_0080;

const PROTECTED = 1n;
const PAGING = 1n << 31n;
const WIDE_TABLES = 1n << 5n;
const LONG_MODE_ENABLED = 1n << 8n;
const LONG_MODE_ACTIVE = 1n << 10n;

/** The bits that are either so already for every engine, or make no difference to a guest that is alone in ring 0. */
const HARMLESS_BITS = new Map([
  // PE, MP, ET, NE, WP, NW, CD and PG
  [0, 0xe001_0033n],
  [3, 0xffff_f018n],
  // DE, PSE, PAE, MCE, PGE, OSFXSR and OSXMMEXCPT
  [4, 0x6f8n],
  // LME, LMA and NXE
  [EFER, 0xd00n],
]);

const ENTRY = { count: 512, present: 1, large: 0x80 };

/** The first address that the table at `table`, whose entries each cover `span` bytes from `base` on, moves elsewhere. */
function firstMoved(memory: GuestMemory, table: number, span: number, base: number): number | undefined {
  const { view, layout } = memory;
  memory.check(table, PAGE_SIZE, 'read');
  for (let index = 0; index < ENTRY.count && base + index * span < layout.size; index++) {
    const address = base + index * span;
    const low = view.getUint32(table + 8 * index, true);
    if (!(low & ENTRY.present)) continue;
    const target = low - (low % PAGE_SIZE) + (view.getUint32(table + 8 * index + 4, true) & 0xf_ffff) * 2 ** 32;
    const isLeaf = span === PAGE_SIZE || (low & ENTRY.large) !== 0;
    if (isLeaf && target - (target % span) !== address) return address;
    const moved = isLeaf ? undefined : firstMoved(memory, target, span / ENTRY.count, address);
    if (moved !== undefined) return moved;
  }
  return undefined;
}

function nameOf(index: number): string {
  return index === EFER ? 'EFER' : `cr${index}`;
}

/** cr0, cr3, cr4 and EFER. No engine translates addresses, so page tables are only checked to move nothing. */
export class ControlRegisters {
  readonly #memory: GuestMemory;
  readonly #values = new Map([
    [0, 0x11n],
    [3, 0n],
    [4, 0n],
    [EFER, 0n],
  ]);

  constructor(memory: GuestMemory) {
    this.#memory = memory;
  }

  get isInLongMode(): boolean {
    return (this.read(EFER) & LONG_MODE_ACTIVE) !== 0n;
  }

  read(index: number): bigint {
    const value = this.#values.get(index);
    if (value === undefined) throw new GuestFault(`the guest used ${nameOf(index)}, which ts-tender does not model`);
    return value;
  }

  write(index: number, value: bigint): void {
    const isSame = this.read(index) === value;
    const unknown = value & ~(HARMLESS_BITS.get(index) ?? 0n);
    if (unknown !== 0n)
      throw new GuestFault(
        `the guest set the bits ${hex(unknown)} of ${nameOf(index)}, which ts-tender does not model`,
      );
    const wasInLongMode = this.isInLongMode;
    this.#values.set(index, value);
    const isPaging = (this.read(0) & PAGING) !== 0n;
    const isLong = isPaging && (this.read(4) & WIDE_TABLES) !== 0n && (this.read(EFER) & LONG_MODE_ENABLED) !== 0n;
    if (!(this.read(0) & PROTECTED) || ((isPaging || wasInLongMode) && !isLong))
      throw new GuestFault(`the guest set ${nameOf(index)} to ${hex(value)}, for a mode that ts-tender does not model`);
    this.#values.set(EFER, (this.read(EFER) & ~LONG_MODE_ACTIVE) | (isLong ? LONG_MODE_ACTIVE : 0n));
    if (isLong && (!wasInLongMode || (index === 3 && !isSame))) this.#checkTables();
  }

  #checkTables(): void {
    const root = Number(this.read(3));
    const moved = firstMoved(this.#memory, root - (root % PAGE_SIZE), PAGE_SIZE * ENTRY.count ** 3, 0);
    if (moved !== undefined)
      throw new GuestFault(`the guest's page tables move ${hex(moved)}, and ts-tender runs only an identity map`);
  }
}
