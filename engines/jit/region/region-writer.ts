import { ENTER, ENTER_NESTED, HOST, LOG_BRANCH, RETRY } from '../calls.ts';
import { PC_ADDRESS } from '../state.ts';
import { callPure, type Signature, type Statement } from '../wasm/code.ts';
import type { FunctionCode, Label } from '../wasm/function-writer.ts';
import type { ModuleWriter } from '../wasm/module-writer.ts';
import { OP } from '../wasm/opcodes.ts';
import { i64 } from '../wasm/scalar.ts';
import { loadNode, mem, storeNode } from '../wasm/storage.ts';
import { Value } from '../wasm/value.ts';
import { FIELD } from '../workspace.ts';
import type { Guest } from './guest.ts';
import { RegisterWriter } from './register-writer.ts';
import type { Goto, Guard, Part, Path, Step, Transfer } from './steps.ts';

export const START_PARAMETER = 0;
export const STACK_PARAMETER = 1;

/** What a frame takes besides its locals: linkage, and operands that wait while others are computed. */
const FRAME_OVERHEAD = 128;

/** Encodes the parts of one region, and the ways out of it. */
export class RegionWriter extends RegisterWriter {
  /** Where each part starts. The caller opens these. */
  protected readonly labels: Map<Part, Label> = new Map();
  protected readonly guest: Guest;
  readonly #frameSizePlaces: number[] = [];
  readonly #carrier = this.addLocal('i64');
  /** The rare ways out, each with an address. Sharing them also puts them after all the other machine code. */
  readonly #passOn = this.open(OP.block, 'i64');
  readonly #enter = this.open(OP.block, 'i32');
  readonly #retry = this.open(OP.block, 'i32');
  readonly #retryParked = this.open(OP.block, 'i32');
  #hasParked = false;
  /** How many `if`s and `repeat`s are open, whose stores may or may not happen. */
  #uncertainty = 0;

  constructor(module: ModuleWriter, guest: Guest) {
    super(module);
    this.guest = guest;
  }

  writePart(part: Part): void {
    this.inScope(() => {
      this.startPart(part);
      this.write(part.path);
    });
  }

  override finish(name: string): FunctionCode {
    this.out.byte(OP.unreachable);
    this.close();
    if (this.#hasParked) this.storeParked();
    for (const callee of [RETRY, ENTER]) {
      this.close();
      if (callee === ENTER) this.noteLeaving();
      this.out.byte(OP.i64ExtendI32U);
      this.callRegion(callee, true);
    }
    this.close();
    this.passOn();
    const frameSize = this.localsSize + FRAME_OVERHEAD;
    for (const place of this.#frameSizePlaces) this.out.patch(place, frameSize);
    return super.finish(name);
  }

  /** Comes before the shared way out to the dispatcher. */
  protected noteLeaving(): void {}

  /** The address that a callee returned to instead of the expected one is on the stack. Leaving it there returns it. */
  protected passOn(): void {}

  protected override statement(step: Statement<Step>): void {
    const { kind } = step;
    if (kind === 'evaluate') this.hold(step.value);
    else if (kind === 'set') this.set(step);
    else if (kind === 'fetch' || kind === 'fetch-lazily') this.fetch(step.register, step.value, kind !== 'fetch');
    else if (kind === 'summary') this.summarize(step);
    else if (kind === 'guard') this.#writeGuard(step);
    else if (kind === 'goto') this.#writeGoto(step);
    else if (kind === 'fork') this.writeFork(step.condition, step.path, step.isRare);
    else if (kind === 'jump' || kind === 'call' || kind === 'return') this.#writeTransfer(step);
    else if (kind === 'assume') this.assume(step.register, step.value);
    else if (kind === 'resolve') this.resolve(step.value);
    else if (kind === 'switch')
      this.writeCases(step.index, step.paths, (path) => this.writeDetour(() => this.write(path)));
    else if (kind === 'emulate') this.#writeEmulate(step.id, step.address, step.next);
    else {
      this.#uncertainty++;
      super.statement(step);
      this.#uncertainty--;
    }
  }

  protected writeFork(condition: Value, path: Path, isRare: boolean): void {
    this.push(condition);
    if (isRare) this.hintUnlikely();
    this.open(OP.if);
    this.writeDetour(() => this.write(path));
    this.close();
  }

  /** Calls or jumps to a target that is not in this region. The registers are in memory. */
  protected leaveFor({ kind, target, site }: Transfer): void {
    if (site !== 0) this.hold(callPure(LOG_BRANCH, site, target));
    const address = target.constant;
    if (kind === 'jump' && typeof address === 'number' && address >>> 0 === address) {
      this.pushConstant(OP.i32Const, address | 0);
      this.branch(OP.br, this.#enter);
      return;
    }
    this.push(target);
    this.callRegion(ENTER, kind === 'jump');
  }

  /** The address is on the stack. */
  protected callRegion(callee: Signature, isTail: boolean): void {
    this.pushStackLeft(!isTail);
    this.call(callee, isTail);
  }

  protected pushStackLeft(keepsFrame: boolean): void {
    this.out.indexed(OP.localGet, STACK_PARAMETER);
    if (!keepsFrame) return;
    this.out.byte(OP.i32Const);
    this.#frameSizePlaces.push(this.out.placeholder());
    this.out.byte(OP.i32Sub);
  }

  #writeGoto(step: Goto): void {
    const label = this.labels.get(step.part);
    if (label === undefined) throw new Error('a part is out of reach');
    this.arrangeFor(step);
    this.branch(OP.br, label);
  }

  #writeGuard({ test, address, retry }: Guard): void {
    if (!(test instanceof Value) && test.low === test.high) return;
    const isCertain = this.#uncertainty === 0;
    const tests = test instanceof Value ? [test] : this.guest.freeRanges.failureTests(test);
    const parks = retry && this.canPark;
    if (parks) this.park(isCertain);
    this.#hasParked ||= parks;
    this.#leaveIfAll(tests, 0, address, parks ? this.#retryParked : retry ? this.#retry : this.#enter);
  }

  #leaveIfAll(tests: Value[], index: number, address: number, exit: Label): void {
    const isLast = index === tests.length - 1;
    const isParked = exit === this.#retryParked;
    if (isLast && this.isClean && (isParked || !this.hasSummary)) {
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
      if (!isLast) return this.#leaveIfAll(tests, index + 1, address, exit);
      if (isParked) this.flushAllButFlags();
      else this.flush();
      this.pushConstant(OP.i32Const, address | 0);
      return this.branch(OP.br, exit);
    });
    this.close();
  }

  #writeEmulate(id: number, address: number, next: number): void {
    this.flush();
    this.hold(storeNode(mem.i64, 0, next, PC_ADDRESS));
    this.push(callPure(HOST, id, address));
    this.hintUnlikely();
    this.open(OP.if);
    this.push(loadNode(mem.i64, 0, PC_ADDRESS));
    this.callRegion(ENTER, true);
    this.close();
    this.forget();
  }

  #leaveInlined(target: Value, depth: number): void {
    this.hold(storeNode(mem.i32, 0, depth, FIELD.depth));
    this.push(target);
    this.callRegion(ENTER_NESTED, true);
  }

  #writeTransfer(transfer: Transfer): void {
    const { kind, target, returnAddress, carried } = transfer;
    this.flush();
    if (kind === 'return') {
      this.push(target);
      this.out.byte(OP.return);
      return;
    }
    if (carried !== undefined) {
      this.push(carried.before);
      this.setLocal(this.#carrier);
    }
    if (transfer.depth) this.#leaveInlined(target, transfer.depth);
    else this.leaveFor(transfer);
    if (kind === 'jump') return;
    // A return to anywhere else goes on up the host's stack, until a caller expects it or the engine gets it.
    this.out.indexed(OP.localTee, START_PARAMETER);
    this.push(i64.gtU(i64.sub(this.localValue(START_PARAMETER), returnAddress), 0));
    this.hintUnlikely();
    this.branch(OP.brIf, this.#passOn);
    this.out.byte(OP.drop);
    this.forget();
    if (carried === undefined) return;
    this.out.indexed(OP.localGet, this.#carrier);
    this.keep(carried.after, OP.localSet);
  }
}
