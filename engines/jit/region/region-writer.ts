import { HOST, LEAVE } from '../calls.ts';
import { COMPUTED, exitCode } from '../exits.ts';
import { PC_ADDRESS } from '../state.ts';
import { callPure, type Statement } from '../wasm/code.ts';
import type { FunctionCode, Label } from '../wasm/function-writer.ts';
import type { ModuleWriter } from '../wasm/module-writer.ts';
import { OP } from '../wasm/opcodes.ts';
import { i64 } from '../wasm/scalar.ts';
import { loadNode, mem, storeNode } from '../wasm/storage.ts';
import { Value } from '../wasm/value.ts';
import { FIELD } from '../workspace.ts';
import type { Guest } from './guest.ts';
import { PARAMETER, RegisterWriter } from './register-writer.ts';
import type { Goto, Guard, Part, Path, Step, Transfer } from './steps.ts';

/** What a frame takes besides its locals: linkage, and operands that wait while others are computed. */
const FRAME_OVERHEAD = 128;

/** Encodes the parts of one region, and the ways out of it. */
export class RegionWriter extends RegisterWriter {
  /** Where each part starts. The caller opens these. */
  protected readonly labels: Map<Part, Label> = new Map();
  protected readonly guest: Guest;
  readonly #frameSizePlaces: number[] = [];
  readonly #carrier = this.addLocal('i64');
  readonly #exitCode = this.addLocal('i32');
  /** The rare ways out, each with an address. Sharing them keeps the machine code short and quick to compile. */
  readonly #passOn = this.open(OP.block, 'i64');
  readonly #leave = this.open(OP.block, 'i32');
  readonly #leaveParked = this.open(OP.block, 'i32');
  /** How many `if`s and `repeat`s are open, whose stores may or may not happen. */
  #uncertainty = 0;

  constructor(module: ModuleWriter, guest: Guest) {
    super(module, guest.frontEnd.stackPointer);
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
    this.storeParked();
    this.close();
    this.noteLeaving();
    this.pushContext(false);
    this.out.indexed(OP.localGet, this.#exitCode);
    this.call(LEAVE, true);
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

  /** Writes a call, or a jump to a target that is not in this region. */
  protected transferTo(transfer: Transfer): void {
    this.leave(transfer);
  }

  /** Jumps to the dispatcher. */
  protected leave({ target, site, depth = 0, isMiss }: Transfer): void {
    let address = site === 0 ? target.constant : undefined;
    if (typeof address !== 'number' || address < COMPUTED.count || address >>> 0 !== address) {
      this.hold(storeNode(mem.i64, 0, target, PC_ADDRESS));
      this.hold(storeNode(mem.i32, 0, site, FIELD.site));
      address = isMiss ? COMPUTED.miss : COMPUTED.plain;
    }
    this.#leaveIfAll([], address, depth);
  }

  /** The operands that follow the address. */
  protected pushContext(keepsFrame: boolean): void {
    this.out.indexed(OP.localGet, PARAMETER.stackLeft);
    if (keepsFrame) {
      this.out.byte(OP.i32Const);
      this.#frameSizePlaces.push(this.out.placeholder());
      this.out.byte(OP.i32Sub);
    }
    this.out.indexed(OP.localGet, PARAMETER.stackPointer);
  }

  #writeGoto(step: Goto): void {
    const label = this.labels.get(step.part);
    if (label === undefined) throw new Error('a part is out of reach');
    const { lacks } = step;
    if (lacks !== undefined) {
      for (const { register, check, shift } of lacks.checks) {
        const base = this.heldValue(register) ?? loadNode(mem.i64, 0, register.address);
        const test = { ...check, base, low: check.low - shift, high: check.high - shift };
        this.#writeGuard({ kind: 'guard', test, address: lacks.address, route: lacks.route });
      }
    }
    this.arrangeFor(step);
    this.branch(OP.br, label);
  }

  #writeGuard({ test, address, route }: Guard): void {
    if (test instanceof Value) this.#leaveIfAll([test], address, route);
    else if (test.low !== test.high) this.#leaveIfAll(this.guest.freeRanges.failureTests(test), address, route);
  }

  #leaveIfAll(tests: readonly Value[], address: number, route: number): void {
    const parks = this.canPark;
    this.pushConstant(OP.i32Const, exitCode(parks ? this.park(this.#uncertainty === 0) : 0, route));
    this.setLocal(this.#exitCode);
    this.#branchIfAll(tests, 0, address, parks ? this.#leaveParked : this.#leave);
  }

  #branchIfAll(tests: readonly Value[], index: number, address: number, exit: Label): void {
    const isParked = exit === this.#leaveParked;
    if (index === tests.length) {
      if (isParked) this.flushAllButFlags();
      else this.flush();
      this.pushConstant(OP.i32Const, address | 0);
      this.branch(OP.br, exit);
    } else if (index === tests.length - 1 && this.isClean && (isParked || !this.hasSummary)) {
      this.pushConstant(OP.i32Const, address | 0);
      this.push(tests[index]);
      this.hintUnlikely();
      this.branch(OP.brIf, exit);
      this.out.byte(OP.drop);
    } else {
      this.push(tests[index]);
      this.hintUnlikely();
      this.open(OP.if);
      this.writeDetour(() => this.#branchIfAll(tests, index + 1, address, exit));
      this.close();
    }
  }

  #writeEmulate(id: number, address: number, next: number): void {
    this.flush();
    this.storeStackPointer();
    this.hold(storeNode(mem.i64, 0, next, PC_ADDRESS));
    this.push(callPure(HOST, id, address));
    this.forget();
    this.hintUnlikely();
    this.open(OP.if);
    this.hold(storeNode(mem.i32, 0, 0, FIELD.site));
    this.#leaveIfAll([], COMPUTED.plain, 0);
    this.close();
  }

  #writeTransfer(transfer: Transfer): void {
    const { kind, target, returnAddress, carried } = transfer;
    if (kind === 'return') {
      this.flush();
      this.storeStackPointer();
      this.push(target);
      this.out.byte(OP.return);
      return;
    }
    if (carried !== undefined) {
      this.push(carried.before);
      this.setLocal(this.#carrier);
    }
    this.transferTo(transfer);
    if (carried === undefined) return;
    // A return to anywhere else goes on up the host's stack, until a caller expects it or the engine gets it.
    this.out.indexed(OP.localTee, PARAMETER.start);
    this.push(i64.gtU(i64.sub(this.localValue(PARAMETER.start), returnAddress), 0));
    this.hintUnlikely();
    this.branch(OP.brIf, this.#passOn);
    this.out.byte(OP.drop);
    this.forget();
    this.out.indexed(OP.localGet, this.#carrier);
    this.keep(carried.after, OP.localSet);
  }
}
