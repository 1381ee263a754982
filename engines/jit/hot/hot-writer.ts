import { ENTER, FOLLOW_HINT, HANDLER_REACH, REGION } from '../calls.ts';
import type { Guest } from '../region/guest.ts';
import { RegionWriter } from '../region/region-writer.ts';
import { PARAMETER } from '../region/register-writer.ts';
import type { Part, Path, Transfer } from '../region/steps.ts';
import type { FunctionCode } from '../wasm/function-writer.ts';
import type { ModuleWriter } from '../wasm/module-writer.ts';
import { OP } from '../wasm/opcodes.ts';
import { i32, i64 } from '../wasm/scalar.ts';
import { loadNode, mem, storeNode } from '../wasm/storage.ts';
import type { Value } from '../wasm/value.ts';
import { FIELD, hintOffsetFor } from '../workspace.ts';
import { withoutNegation } from './layout.ts';

/** A part, and the parts that only it leads to, in reverse postorder. */
export interface Nest {
  readonly part: Part;
  readonly isLoop: boolean;
  readonly inner: Nest[];
}

/** The slot through which to reach an address, or 0 to use the dispatcher. */
export type SlotFor = (address: number) => number;

export interface HotCode extends FunctionCode {
  /** How far before the body's end it has its own index, for each call to itself. */
  readonly ownIndices: readonly number[];
}

/** Writes real loops and blocks, and reaches other hot regions without the dispatcher. */
export class HotWriter extends RegionWriter {
  readonly #root: number;
  readonly #extent: number;
  readonly #slotFor: SlotFor;
  readonly #ownIndices: number[] = [];

  /** `extent` is how far its function's code goes on from the root, or 0 if it makes no calls. */
  constructor(module: ModuleWriter, guest: Guest, root: number, extent: number, slotFor: SlotFor) {
    super(module, guest);
    this.#root = root;
    this.#extent = extent;
    this.#slotFor = slotFor;
    // A hint may lead here from any address.
    const start = this.localValue(PARAMETER.start);
    this.push(withoutNegation(i64.ne(start, root)));
    this.hintUnlikely();
    this.open(OP.if);
    this.push(start);
    this.pushContext(false);
    this.call(ENTER, true);
    this.close();
  }

  finishRegion(): HotCode {
    const { body, unlikely, isPortable } = this.finish(`hot ${this.#root.toString(16)}`);
    return { body, unlikely, isPortable, ownIndices: this.#ownIndices.map((place) => this.finishedLength - place) };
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

  protected override noteLeaving(): void {
    this.hold(storeNode(mem.i32, 0, this.#root, FIELD.lastRegion));
  }

  protected override passOn(): void {
    if (this.#extent === 0) return;
    const address = this.localValue(PARAMETER.start);
    this.out.indexed(OP.localTee, PARAMETER.start);
    this.push(i64.ltU(i64.sub(address, this.#root - HANDLER_REACH), this.#extent + 2 * HANDLER_REACH));
    this.open(OP.if);
    this.push(address);
    this.forget();
    this.pushContext(false);
    this.call(FOLLOW_HINT, true);
    this.close();
  }

  protected override writeFork(condition: Value, path: Path, isRare: boolean): void {
    super.writeFork(withoutNegation(condition), path, isRare);
  }

  protected override transferTo(transfer: Transfer): void {
    const { kind, target, site, depth, isMiss, isRare } = transfer;
    if (depth || isMiss) {
      this.leave(transfer);
      return;
    }
    const slot = site === 0 ? i32.const(this.#slotFor(Number(target.constant))) : this.#hintFor(target);
    if (kind === 'jump' && slot.constant === 0) {
      this.leave(transfer);
      return;
    }
    this.flush();
    if (site !== 0 && kind === 'jump') {
      // The profile learns of a switch's new cases.
      this.hold(slot);
      this.push(i32.eqz(slot));
      this.hintUnlikely();
      this.open(OP.if);
      this.writeDetour(() => this.leave(transfer));
      this.close();
    }
    this.push(target);
    this.pushContext(kind === 'call');
    if (isRare || slot.constant === 0) {
      this.call(FOLLOW_HINT, kind === 'jump');
      return;
    }
    if (kind === 'call' && target.constant === this.#root) {
      this.out.byte(OP.call);
      this.#ownIndices.push(this.out.length);
      this.out.patch(this.out.placeholder(), this.module.nextFunction);
      return;
    }
    // Even a callee in the same module is reached through the table, which has its latest translation.
    this.push(slot);
    this.callSlot(REGION, kind === 'jump');
  }

  #hintFor(target: Value): Value {
    const { workspace } = this.guest;
    this.hold(target);
    return loadNode(mem.u16, hintOffsetFor(target, workspace.hintsMask), workspace.hintsStart);
  }
}
