// One instruction by itself, with each access put to the engine. Every trap, watchpoint, device access and single
// step goes through here, so the other translations need only know that something is unusual.

import type { Stop } from '../../../src/cpu/engine.ts';
import type { Trap } from '../../../src/cpu/trap.ts';
import { unsupportedInstruction } from '../../../src/cpu/unsupported.ts';
import { HOST, SERVICE } from '../calls.ts';
import type { DataAccess, DecodedInstruction, Failure, Host } from '../front-end.ts';
import type { ModuleWriter } from '../wasm/module-writer.ts';
import { i32, i64 } from '../wasm/scalar.ts';
import { mem, type Storage } from '../wasm/storage.ts';
import { coerce, type Operand, select, type Value } from '../wasm/value.ts';
import { FIELD } from '../workspace.ts';
import { type Guest, VERDICT } from './guest.ts';
import type { Location } from './instruction-builder.ts';
import { PathBuilder } from './path-builder.ts';
import { RegionWriter } from './region-writer.ts';
import { createPart } from './steps.ts';

class CarefulBuilder extends PathBuilder {
  override readonly careful = true;

  override store(storage: Storage, address: Value, value: Operand): void {
    const stored = coerce(storage.type, value);
    const isInteger = stored.type === 'i32' || stored.type === 'i64';
    if (isInteger) this.storeRaw(stored.type === 'i32' ? mem.i32 : mem.u32To64, 0, stored, FIELD.storedValue);
    const verdict = this.#ask(address, storage.size, isInteger ? 'store' : 'write');
    if (!isInteger) this.trapIf(i32.eq(verdict, VERDICT.device), { cause: 'protection' });
    this.when(i32.eq(verdict, VERDICT.allowed), () => this.storeRaw(storage, i32.wrapI64(address), stored));
  }

  override permits(): Value {
    return i32.const(0);
  }

  override trapIf(condition: Value, trap: Trap): void {
    this.#stopIf(condition, () => ({ kind: 'trap', trap }));
  }

  override failIf(condition: Value, failure: Failure): void {
    this.#stopIf(condition, () => failure);
  }

  override requireAlignment(address: Value, size: number, access: DataAccess): void {
    this.storeRaw(mem.i64, 0, address, FIELD.wide);
    this.#stopIf(i32.and(i32.wrapI64(address), size - 1), ({ state }) => ({
      kind: 'trap',
      trap: { cause: 'alignment', access, address: state.getBigUint64(FIELD.wide, true) },
    }));
  }

  override unsupported(): void {
    const { address, next } = this.instruction;
    this.#stopIf(i32.const(1), ({ memory }) => unsupportedInstruction(memory.bytes.subarray(address, next)));
  }

  protected override locate(address: Value, size: number, access: DataAccess): Location {
    const isDevice = i32.eq(this.#ask(address, size, access), VERDICT.device);
    return { pointer: select(isDevice, i32.const(FIELD.loadedValue), i32.wrapI64(address)), offset: 0 };
  }

  #ask(address: Value, size: number, purpose: DataAccess | 'store'): Value {
    this.storeRaw(mem.i64, 0, address, FIELD.wide);
    const verdict = this.call(HOST, SERVICE[purpose], size);
    this.guard(i32.eq(verdict, VERDICT.trapped), this.instruction.address, 0);
    return verdict;
  }

  #stopIf(condition: Value, stop: (host: Host) => Stop): void {
    const { address } = this.instruction;
    this.when(condition, () => {
      this.call(HOST, this.guest.hostNumbers.ofEmulation(stop), address);
      this.guard(i32.const(1), address, 0);
    });
  }
}

/** It always ends in the dispatcher, even for a call or a return, so that the engine can stop right after it. */
export function writeCarefulInstruction(module: ModuleWriter, guest: Guest, instruction: DecodedInstruction): void {
  const builder = new CarefulBuilder(guest);
  builder.translate(instruction);
  const { control } = builder;
  const flow = guest.frontEnd.flow(instruction);
  let target = i64.const(instruction.next);
  if (flow !== 'next' && flow !== 'stop') {
    const fixed = guest.frontEnd.target(instruction);
    if (fixed === undefined) target = control ?? target;
    else if (flow === 'branch') target = select(control ?? i32.const(0), fixed, target);
    else target = i64.const(fixed);
  }
  builder.add({ kind: 'jump', target, returnAddress: 0, site: 0 });
  const writer = new RegionWriter(module, guest);
  writer.writePart({ ...createPart(), path: builder.statements });
  writer.finish(`careful ${instruction.address.toString(16)}`);
}
