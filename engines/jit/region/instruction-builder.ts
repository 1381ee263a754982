import type { EngineConfig } from '../../../src/cpu/engine.ts';
import type { Trap } from '../../../src/cpu/trap.ts';
import { HOST, SERVICE } from '../calls.ts';
import type { Builder, DataAccess, Emulation, Failure, FloatFlags, HostFunction } from '../front-end.ts';
import type { Register } from '../state.ts';
import { Code } from '../wasm/code.ts';
import { i32 } from '../wasm/scalar.ts';
import { loadNode, mem, type Storage, storeNode } from '../wasm/storage.ts';
import { coerce, constant, type Operand, select, type Value } from '../wasm/value.ts';
import { FIELD } from '../workspace.ts';
import type { CheckedBase } from './access-checks.ts';
import type { HostNumbers } from './guest.ts';
import type { Write } from './steps.ts';

/** What a call to JavaScript or a bulk copy counts as, in instructions. */
export const SLOW_WORK_FUEL = 400;

/** Where a checked access goes in the WebAssembly memory. */
export interface Location {
  readonly pointer: Operand;
  readonly offset: number;
  /** It has the last word on the offset. */
  readonly checked?: CheckedBase;
}

/** What regions and the interpreter's handlers have in common: the writes of one instruction, which wait for its end. */
export abstract class InstructionBuilder<Extra> extends Code<Extra> implements Builder {
  readonly mode: EngineConfig['mode'];
  readonly careful: boolean = false;
  abstract readonly floatFlags: FloatFlags;
  /** What the last instruction gave to `branchIf` or `goTo`. */
  control: Value | undefined = undefined;
  /** The fuel that the code so far burns beyond one unit for each instruction. */
  surcharge = 0;
  protected readonly writes: Write[] = [];
  protected readonly hostNumbers: HostNumbers;

  constructor(mode: EngineConfig['mode'], hostNumbers: HostNumbers) {
    super();
    this.mode = mode;
    this.hostNumbers = hostNumbers;
  }

  abstract readonly isHot: boolean;
  abstract summarizeFlags(recipe: number, left: Value, right?: Value): void;
  abstract nextAddress(): Value;
  abstract ownAddress(): Value;
  abstract permits(address: Value, length: Value, access: DataAccess): Value;
  abstract retryIf(condition: Value): void;
  abstract emulate(emulation: Emulation): void;
  protected abstract locate(address: Value, size: number, access: DataAccess): Location;
  /** The register's value when the instruction began. Unless `isRead`, it is only wanted in order to be kept. */
  protected abstract before(register: Register, isRead: boolean): Value;

  get(register: Register): Value {
    const written = this.lastWrite(register);
    if (written !== undefined && !written.mayKeepOld) return written.value;
    const old = this.before(register, true);
    return written?.value ?? old;
  }

  set(register: Register, value: Operand): void {
    this.writes.push({
      kind: 'set',
      register,
      value: coerce(register.type, value),
      mayKeepOld: false,
      isStoredAtOnce: false,
    });
  }

  setWhen(condition: Value, register: Register, value: Operand): void {
    const written = this.lastWrite(register);
    const merged = select(condition, value, written?.value ?? this.before(register, false));
    this.writes.push({
      kind: 'set',
      register,
      value: merged,
      mayKeepOld: written?.mayKeepOld ?? true,
      isStoredAtOnce: false,
    });
  }

  override when(condition: Value, ifTrue: () => void, ifFalse?: () => void): void {
    const mark = this.writes.length;
    const arms = [ifTrue, ifFalse].map((arm) => ({
      path: arm ? this.collect(arm) : [],
      writes: this.writes.splice(mark),
    }));
    const registers = new Set(arms.flatMap(({ writes }) => writes.map((write) => write.register)));
    for (const register of registers) {
      const merged = this.variable(constant(register.type, 0));
      for (const { path, writes } of arms) {
        const write = writes.findLast((one) => one.register === register);
        // Reading it makes a flag that the arm may keep fit to be computed here.
        const old = write === undefined || write.mayKeepOld ? this.get(register) : undefined;
        this.collect(() => this.assign(merged, write?.value ?? old ?? 0), path);
      }
      this.set(register, merged.cell);
    }
    this.branchOn(condition, arms[0].path, arms[1].path);
  }

  load(storage: Storage, address: Value): Value {
    const { pointer, offset, checked } = this.locate(address, storage.size, 'read');
    const node = loadNode(storage, pointer, offset);
    checked?.place(node, offset);
    return this.evaluate(node);
  }

  store(storage: Storage, address: Value, value: Operand): void {
    const { pointer, offset, checked } = this.locate(address, storage.size, 'write');
    const node = storeNode(storage, pointer, value, offset);
    checked?.place(node, offset);
    this.evaluate(node);
  }

  probe(address: Value, size: number, access: DataAccess): void {
    this.locate(address, size, access);
  }

  prefetch(_address: Value): void {}

  trap(trap: Trap): void {
    this.trapIf(i32.const(1), trap);
  }

  trapIf(condition: Value, _trap: Trap): void {
    this.retryIf(condition);
  }

  requireAlignment(address: Value, size: number, _access: DataAccess): void {
    this.retryIf(i32.and(i32.wrapI64(address), size - 1));
  }

  unsupported(): void {
    this.retryIf(i32.const(1));
  }

  failIf(condition: Value, _failure: Failure): void {
    this.retryIf(condition);
  }

  branchIf(condition: Value): void {
    this.control = coerce('i32', condition);
  }

  goTo(target: Value): void {
    this.control = coerce('i64', target);
  }

  callHost(hostFunction: HostFunction, operand: Operand = 0): Value {
    this.surcharge += SLOW_WORK_FUEL;
    return this.call(HOST, this.hostNumbers.ofFunction(hostFunction), operand);
  }

  readCounter(): Value {
    this.surcharge += SLOW_WORK_FUEL;
    this.call(HOST, SERVICE.readCounter, 0);
    return this.loadRaw(mem.i64, 0, FIELD.wide);
  }

  protected lastWrite(register: Register): Write | undefined {
    const { writes } = this;
    for (let index = writes.length - 1; index >= 0; index--)
      if (writes[index].register === register) return writes[index];
    return undefined;
  }
}
