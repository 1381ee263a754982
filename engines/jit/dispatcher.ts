// The WebAssembly that takes a guest address to its translated code. Every call or jump that is not within one
// region, or straight to a hot one, comes through here.
import { PC_ADDRESS } from './state.ts';
import { callPure, type Signature } from './wasm/code.ts';
import { FunctionWriter } from './wasm/function-writer.ts';
import { ModuleWriter } from './wasm/module-writer.ts';
import { OP } from './wasm/opcodes.ts';
import { i32, i64 } from './wasm/scalar.ts';
import { loadNode, mem, storeNode } from './wasm/storage.ts';
import { type Operand, select, type Value } from './wasm/value.ts';
import { BLOCK_BITS, ENTRY, FIELD, LOG, type Workspace } from './workspace.ts';

/**
 * Every region takes where to start and how many more bytes of the host's stack it may use. It returns the guest
 * address that a guest's return instruction went to, or 0 while unwinding.
 */
export const REGION: Signature = { parameters: ['i64', 'i32'], result: 'i64' };

/** Regions that the dispatcher provides. `ENTER` runs the code at an address, and `RETRY` one careful instruction. */
export const ENTER: Signature = { ...REGION };
export const RETRY: Signature = { ...REGION };
/** Calls the host function with this number and operand. */
export const HOST: Signature = { parameters: ['i32', 'i32'], result: 'i32' };
/** Notes that the computed branch at this site went to this target. */
export const LOG_BRANCH: Signature = { parameters: ['i32', 'i64'], result: 'void' };

/** Runs from PC_ADDRESS on, with this much of the host's stack, until the engine unwinds. */
export const RUN: Signature = { parameters: ['i32'], result: 'void' };

/** The dispatcher's exports, in order. `ENTER` must be put into slot 0 of its table. */
export const DISPATCHER_EXPORTS: readonly Signature[] = [ENTER, RETRY, HOST, LOG_BRANCH, RUN];

/** The host functions that the dispatcher needs, which find the address at PC_ADDRESS. */
export const SERVICE = {
  /** Something is due: more fuel, a translation, a hot one, or room on the stack. Fills the entry, or unwinds. */
  prepare: 0,
  /** Returns the code of the careful instruction, or unwinds. */
  retry: 1,
};

/** What a pass through the dispatcher and a few cold blocks costs, in hot instructions. */
const ENTRY_FUEL = 100;

/** `HOST` passes on to JavaScript, so that no other module needs a wrapper compiled for that. */
const JAVASCRIPT: Signature = { ...HOST };

class DispatcherFunction extends FunctionWriter {
  readonly first = this.localValue(0);
  readonly second = this.localValue(1);

  /** Returns from the function if the service starts to unwind. */
  askHost(service: number, operand: Operand): Value {
    const answer = callPure(JAVASCRIPT, service, operand);
    this.hold(storeNode(mem.i64, 0, this.first, PC_ADDRESS));
    this.hold(answer);
    this.push(loadNode(mem.i32, 0, FIELD.unwinding));
    this.open(OP.if);
    this.push(i64.const(0));
    this.out.byte(OP.return);
    this.close();
    return answer;
  }

  jumpToCode(code: Value): void {
    this.hold(code);
    this.push(i64.extendI32U(i32.and(code, (1 << BLOCK_BITS) - 1)));
    this.push(this.second);
    this.push(i32.shrU(code, BLOCK_BITS));
    this.callSlot(REGION, true);
  }

  countDown(pointer: Operand, offset: number, amount: number): Value {
    const left = i32.sub(loadNode(mem.i32, pointer, offset), amount);
    this.hold(left);
    this.hold(storeNode(mem.i32, pointer, left, offset));
    return left;
  }
}

function writeEnter(writer: DispatcherFunction, workspace: Workspace): void {
  const { first: address, second: stackLeft } = writer;
  const start = workspace.lookupStart;
  const entry = workspace.entryOffsetFor(address);
  writer.hold(entry);
  const fuel = writer.countDown(0, FIELD.fuel, ENTRY_FUEL);
  const countdown = writer.countDown(entry, start + ENTRY.countdown, 1);
  const isMiss = i64.ne(loadNode(mem.u32To64, entry, start + ENTRY.address), address);
  writer.push(i32.or(isMiss, i32.ltS(i32.or(i32.or(fuel, countdown), stackLeft), 0)));
  writer.open(OP.if);
  writer.inScope(() => writer.askHost(SERVICE.prepare, stackLeft));
  writer.close();
  writer.jumpToCode(loadNode(mem.i32, entry, start + ENTRY.code));
}

/** A return that no caller on the host's stack expected arrives here. */
function writeRun(writer: DispatcherFunction): void {
  const address = writer.addLocal('i64');
  writer.push(loadNode(mem.i64, 0, PC_ADDRESS));
  writer.setLocal(address);
  const again = writer.open(OP.loop);
  writer.push(writer.localValue(address));
  writer.push(writer.first);
  writer.call(ENTER, false);
  writer.setLocal(address);
  writer.push(i32.eqz(loadNode(mem.i32, 0, FIELD.unwinding)));
  writer.branch(OP.brIf, again);
  writer.close();
}

function writeLogBranch(writer: DispatcherFunction): void {
  const offset = loadNode(mem.i32, 0, FIELD.logOffset);
  const next = i32.add(offset, LOG.recordSize);
  writer.hold(offset);
  writer.hold(storeNode(mem.i32, offset, writer.first, LOG.start));
  writer.hold(storeNode(mem.u32To64, offset, writer.second, LOG.start + 4));
  writer.hold(storeNode(mem.i32, 0, select(i32.eq(next, LOG.size), 0, next), FIELD.logOffset));
}

/** It imports the JavaScript behind `HOST`, and its table holds every region. */
export function writeDispatcher(workspace: Workspace): ModuleWriter {
  const module = new ModuleWriter(() => 0, JAVASCRIPT);
  const define = (signature: Signature, name: string, write: (writer: DispatcherFunction) => void): void => {
    const writer = new DispatcherFunction(module, signature);
    write(writer);
    writer.finish(name);
  };
  define(ENTER, 'enter', (writer) => writeEnter(writer, workspace));
  define(RETRY, 'retry', (writer) => writer.jumpToCode(writer.askHost(SERVICE.retry, 0)));
  define(HOST, 'host', (writer) => writer.push(callPure(JAVASCRIPT, writer.first, writer.second)));
  define(LOG_BRANCH, 'log', writeLogBranch);
  define(RUN, 'run', writeRun);
  return module;
}
