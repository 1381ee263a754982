import { REGION } from '../dispatcher.ts';
import type { Guest } from '../region/guest.ts';
import { RegionWriter } from '../region/region-writer.ts';
import type { Part, Path, Transfer } from '../region/steps.ts';
import type { Register } from '../state.ts';
import type { ModuleWriter } from '../wasm/module-writer.ts';
import { OP } from '../wasm/opcodes.ts';
import { i32, i64 } from '../wasm/scalar.ts';
import { loadNode, mem } from '../wasm/storage.ts';
import { select, type Value } from '../wasm/value.ts';
import { ENTRY } from '../workspace.ts';
import { withoutNegation } from './layout.ts';

/** A part, and the parts that only it leads to, in reverse postorder. */
export interface Nest {
  readonly part: Part;
  readonly isLoop: boolean;
  readonly inner: Nest[];
}

/** The slot of the hot table through which to reach an address, or 0 to use the dispatcher. */
export type SlotFor = (address: number) => number;

/** Writes real loops and blocks, and reaches other hot regions without the dispatcher. */
export class HotWriter extends RegionWriter {
  private readonly root: number;
  private readonly slotFor: SlotFor;
  private readonly flagsForHotCode: number;

  /** `flagsForHotCode` are the flags that a region which is found by lookup may read. */
  constructor(module: ModuleWriter, guest: Guest, root: number, slotFor: SlotFor, flagsForHotCode: number) {
    super(module, guest);
    this.root = root;
    this.slotFor = slotFor;
    this.flagsForHotCode = flagsForHotCode;
  }

  /** Each inner part follows the end of a block that holds everything that can go to it. */
  writeNest(outermost: Nest): void {
    // Parts can nest thousands deep, which is too deep for recursion.
    const pending: (Nest | 'end')[] = [outermost];
    for (let next = pending.pop(); next !== undefined; next = pending.pop()) {
      if (next === 'end') {
        this.close();
        continue;
      }
      if (next.isLoop) {
        this.labels.set(next.part, this.open(OP.loop));
        pending.push('end');
      }
      for (const nest of next.inner.toReversed()) {
        this.labels.set(nest.part, this.open(OP.block));
        pending.push(nest, 'end');
      }
      this.writePart(next.part);
    }
  }

  /** The optimizing compiler moves a value down to its uses, so computing it once, early, costs nothing. */
  protected override set(register: Register, value: Value): void {
    if (register.flagBit === 0) this.hold(value);
    super.set(register, value);
  }

  protected override writeFork(condition: Value, path: Path, isRare: boolean): void {
    super.writeFork(withoutNegation(condition), path, isRare);
  }

  protected override leaveFor(transfer: Transfer): void {
    const { kind, target, site, liveFlags } = transfer;
    const slot = site === 0 ? i32.const(this.slotFor(Number(target.constant))) : this.lookUp(target);
    if (slot.constant === 0) {
      super.leaveFor(transfer);
      return;
    }
    this.flush(site === 0 ? liveFlags : liveFlags & this.flagsForHotCode);
    if (site !== 0 && (kind === 'jump' || liveFlags !== 0)) {
      this.hold(slot);
      this.push(i32.eqz(slot));
      this.hintUnlikely();
      this.open(OP.if);
      this.writeDetour(() => (kind === 'jump' ? super.leaveFor(transfer) : this.flush(liveFlags)));
      this.close();
    }
    this.push(target);
    this.pushStackLeft(kind === 'call');
    if (kind === 'call' && target.constant === this.root) this.out.indexed(OP.call, this.module.nextFunction);
    else {
      this.push(slot);
      this.callSlot(REGION, kind === 'jump');
    }
  }

  private lookUp(target: Value): Value {
    const { workspace } = this.guest;
    this.hold(target);
    const entry = workspace.entryOffsetFor(target);
    const isHit = i64.eq(loadNode(mem.u32To64, entry, workspace.lookupStart + ENTRY.address), target);
    return select(isHit, loadNode(mem.i32, entry, workspace.lookupStart + ENTRY.hotSlot), 0);
  }
}
