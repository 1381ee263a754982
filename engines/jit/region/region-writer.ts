import { ENTER, HOST, LOG_BRANCH, REGION, RETRY } from '../dispatcher.ts';
import { ALL_FLAGS, PC_ADDRESS, type Register } from '../state.ts';
import { callPure, type Statement } from '../wasm/code.ts';
import { FunctionWriter, type Label } from '../wasm/function-writer.ts';
import type { ModuleWriter } from '../wasm/module-writer.ts';
import { OP } from '../wasm/opcodes.ts';
import { i64 } from '../wasm/scalar.ts';
import { loadNode, mem, storeNode } from '../wasm/storage.ts';
import { Value } from '../wasm/value.ts';
import type { Guest } from './guest.ts';
import type { Goto, Guard, Part, Path, Step, Transfer } from './steps.ts';

export const START_PARAMETER = 0;
export const STACK_PARAMETER = 1;

/** What a frame takes besides its locals: linkage, and operands that wait while others are computed. */
const FRAME_OVERHEAD = 128;

/** Encodes the parts of one region, and keeps track of which registers still have to be stored. */
export class RegionWriter extends FunctionWriter<Step> {
  /** Where each part starts. The caller opens these. */
  readonly labels = new Map<Part, Label>();
  /** The part that will be written next, if control may fall into it. */
  following: Part | undefined = undefined;
  protected readonly guest: Guest;
  /** By register. */
  protected known: (Value | undefined)[] = [];
  protected dirty: Register[] = [];
  private readonly registerLocals = new Map<Register, number>();
  private readonly frameSizePlaces: number[] = [];
  private readonly carrier = this.addLocal('i64');
  /** The rare ways out, each with an address. Sharing them also puts them after all the other machine code. */
  private readonly passOnLabel = this.open(OP.block, 'i64');
  private readonly enterLabel = this.open(OP.block, 'i32');
  private readonly retryLabel = this.open(OP.block, 'i32');
  private defersStores = false;
  /** How many `if`s and `repeat`s are open, whose stores may or may not happen. */
  private uncertainty = 0;
  private forks = 0;

  constructor(module: ModuleWriter, guest: Guest) {
    super(module, REGION);
    this.guest = guest;
  }

  writePart(part: Part): void {
    this.inScope(() => {
      this.known = [];
      this.dirty = part.dirty.slice();
      this.defersStores = part.defersStores;
      for (const register of part.inLocals) this.known[register.index] = this.localValue(this.localOf(register));
      this.write(part.path);
    });
  }

  override finish(name: string): void {
    this.out.byte(OP.unreachable);
    for (const callee of [RETRY, ENTER]) {
      this.close();
      this.out.byte(OP.i64ExtendI32U);
      this.callRegion(callee, true);
    }
    this.close();
    const frameSize = this.localsSize + FRAME_OVERHEAD;
    for (const place of this.frameSizePlaces) this.out.patch(place, frameSize);
    super.finish(name);
  }

  /** Moves registers to where `part` expects them, and goes there. */
  writeGoto({ part, liveFlags }: Goto): void {
    if (part.inLocals.length === 0) this.flush(liveFlags);
    else this.arrangeFor(part, liveFlags);
    if (part !== this.following || this.forks > 0) this.branch(OP.br, this.labels.get(part) as Label);
  }

  private arrangeFor(part: Part, liveFlags: number): void {
    for (const register of this.dirty) if (!part.dirty.includes(register)) this.save(register, liveFlags);
    // All are read before any is written, because one's new value may be another's old one.
    const moved = part.inLocals.filter((register) => {
      const value = this.known[register.index];
      if (value?.scope?.open && value.local === this.localOf(register)) return false;
      if (value === undefined) this.load(register);
      else this.push(value);
      return true;
    });
    for (const register of moved.reverse()) this.setLocal(this.localOf(register));
  }

  protected override statement(step: Statement<Step>): void {
    const { kind } = step;
    if (kind === 'evaluate') this.hold(step.value);
    else if (kind === 'set') this.set(step.register, step.value);
    else if (kind === 'fetch') this.fetch(step.register, step.value);
    else if (kind === 'guard') this.writeGuard(step);
    else if (kind === 'goto') this.writeGoto(step);
    else if (kind === 'fork') this.writeFork(step.condition, step.path, step.isRare);
    else if (kind === 'jump' || kind === 'call' || kind === 'return') this.writeTransfer(step);
    else if (kind === 'assume') this.known[step.register.index] = step.value;
    else if (kind === 'switch') this.writeSwitch(step.index, step.paths);
    else if (kind === 'emulate') this.writeEmulate(step.id, step.address, step.next);
    else if (kind !== 'read-flags') {
      this.uncertainty++;
      super.statement(step);
      this.uncertainty--;
    }
  }

  protected set(register: Register, value: Value): void {
    this.known[register.index] = value;
    if (!this.dirty.includes(register)) this.dirty.push(register);
  }

  protected writeFork(condition: Value, path: Path, isRare: boolean): void {
    this.push(condition);
    if (isRare) this.hintUnlikely();
    this.open(OP.if);
    this.writeDetour(() => this.write(path));
    this.close();
  }

  /** Calls or jumps to a target that is not in this region. */
  protected leaveFor({ kind, target, site, liveFlags }: Transfer): void {
    this.flush(liveFlags);
    if (site !== 0) this.hold(callPure(LOG_BRANCH, site, target));
    const address = target.constant;
    if (kind === 'jump' && typeof address === 'number' && address >>> 0 === address) {
      this.pushConstant(OP.i32Const, address | 0);
      this.branch(OP.br, this.enterLabel);
      return;
    }
    this.push(target);
    this.callRegion(ENTER, kind === 'jump');
  }

  /** The address is on the stack. */
  protected callRegion(callee: typeof REGION, isTail: boolean): void {
    this.pushStackLeft(!isTail);
    this.call(callee, isTail);
  }

  protected pushStackLeft(keepsFrame: boolean): void {
    this.out.indexed(OP.localGet, STACK_PARAMETER);
    if (!keepsFrame) return;
    this.out.byte(OP.i32Const);
    this.frameSizePlaces.push(this.out.placeholder());
    this.out.byte(OP.i32Sub);
  }

  /** Stores the changed registers, but for flags that are not live. */
  protected flush(liveFlags: number): void {
    const { dirty } = this;
    let kept = 0;
    for (let index = 0; index < dirty.length; index++) {
      if (!this.save(dirty[index], liveFlags)) dirty[kept++] = dirty[index];
    }
    while (dirty.length > kept) dirty.pop();
  }

  /** Writes code that does not come back, so that what it does to registers has no bearing on what follows. */
  protected writeDetour(write: () => void): void {
    const { known, dirty } = this;
    this.known = known.slice();
    this.dirty = dirty.slice();
    this.forks++;
    this.inScope(write);
    this.forks--;
    this.known = known;
    this.dirty = dirty;
  }

  private localOf(register: Register): number {
    const local = this.registerLocals.get(register) ?? this.addLocal(register.type);
    this.registerLocals.set(register, local);
    return local;
  }

  private fetch(register: Register, value: Value): void {
    const held = this.known[register.index];
    if (held === undefined) {
      this.load(register);
      this.keep(value, OP.localSet);
      this.known[register.index] = value;
    } else {
      value.local = held.local;
      value.scope = held.scope;
    }
  }

  private load(register: Register): void {
    this.out.indexed(OP.i32Const, 0);
    this.accessMemory(register.storage.load, register.address);
  }

  private save(register: Register, liveFlags: number): boolean {
    if ((register.flagBit & ~liveFlags) !== 0) return false;
    this.out.indexed(OP.i32Const, 0);
    this.push(this.known[register.index] as Value);
    this.accessMemory(register.storage.store, register.address);
    return true;
  }

  private writeGuard({ test, address, retry, liveFlags }: Guard): void {
    if (!this.defersStores && this.uncertainty === 0) this.flush(liveFlags);
    const tests = test instanceof Value ? [test] : this.guest.freeRanges.failureTests(test);
    this.leaveIfAll(tests, 0, address, retry ? this.retryLabel : this.enterLabel, liveFlags);
  }

  private isClean(liveFlags: number): boolean {
    const { dirty } = this;
    for (let index = 0; index < dirty.length; index++) if ((dirty[index].flagBit & ~liveFlags) === 0) return false;
    return true;
  }

  private leaveIfAll(tests: Value[], index: number, address: number, exit: Label, liveFlags: number): void {
    const isLast = index === tests.length - 1;
    if (isLast && this.isClean(liveFlags)) {
      this.pushConstant(OP.i32Const, address | 0);
      this.push(tests[index]);
      this.hintUnlikely();
      this.branch(OP.brIf, exit);
      this.out.byte(OP.drop);
      return;
    }
    this.push(tests[index]);
    this.hintUnlikely();
    this.open(OP.if);
    this.writeDetour(() => {
      if (isLast) {
        this.flush(liveFlags);
        this.pushConstant(OP.i32Const, address | 0);
        this.branch(OP.br, exit);
      } else this.leaveIfAll(tests, index + 1, address, exit, liveFlags);
    });
    this.close();
  }

  private writeSwitch(index: Value, paths: readonly Path[]): void {
    const end = this.open(OP.block);
    const starts = paths.map(() => this.open(OP.block)).reverse();
    this.inScope(() => this.push(index));
    this.branchTable([...starts, end]);
    for (const path of paths) {
      this.close();
      this.writeDetour(() => this.write(path));
      this.branch(OP.br, end);
    }
    this.close();
  }

  private writeEmulate(id: number, address: number, next: number): void {
    this.flush(ALL_FLAGS);
    this.hold(storeNode(mem.i64, 0, next, PC_ADDRESS));
    this.push(callPure(HOST, id, address));
    this.hintUnlikely();
    this.open(OP.if);
    this.push(loadNode(mem.i64, 0, PC_ADDRESS));
    this.callRegion(ENTER, true);
    this.close();
    this.forget();
  }

  private writeTransfer(transfer: Transfer): void {
    const { kind, target, returnAddress, liveFlags, carried } = transfer;
    if (kind === 'return') {
      this.flush(liveFlags);
      this.push(target);
      this.out.byte(OP.return);
      return;
    }
    if (carried !== undefined) {
      this.push(carried.before);
      this.setLocal(this.carrier);
    }
    this.leaveFor(transfer);
    if (kind === 'jump') return;
    // A return to anywhere else goes on up the host's stack, until a caller expects it or the engine gets it.
    this.out.indexed(OP.localTee, START_PARAMETER);
    this.push(i64.gtU(i64.sub(this.localValue(START_PARAMETER), returnAddress), 0));
    this.hintUnlikely();
    this.branch(OP.brIf, this.passOnLabel);
    this.out.byte(OP.drop);
    this.forget();
    if (carried === undefined) return;
    this.out.indexed(OP.localGet, this.carrier);
    this.keep(carried.after, OP.localSet);
  }

  private forget(): void {
    this.known = [];
    this.dirty = [];
    this.renewScope();
  }
}
