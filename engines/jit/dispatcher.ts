// The WebAssembly that takes a guest address to its region, and interprets the code there until it has one. Every
// call or jump that is not within one region, or straight to another, comes through here.
import * as CALLS from './calls.ts';
import { COUNT_BLOCK, COUNT_BRANCH, HANDLER_REACH, HOST, REGION, RUN_BLOCK, SERVICE } from './calls.ts';
import { COMPUTED, RETRY_ROUTE } from './exits.ts';
import { SPARE_TAG_BITS, settling } from './flag-summary.ts';
import type { FrontEnd } from './front-end.ts';
import { CALLER_FACTOR } from './profile/counts.ts';
import { loadHint } from './relays.ts';
import { OUTCOME } from './shapes.ts';
import { ALL_FLAGS, PC_ADDRESS } from './state.ts';
import { burn, STRETCH } from './time-slice.ts';
import { type Code, defineHelper, type Helper, type Signature } from './wasm/code.ts';
import { writeFunctions } from './wasm/function-writer.ts';
import { ModuleWriter, surroundings } from './wasm/module-writer.ts';
import { i32, i64 } from './wasm/scalar.ts';
import { mem } from './wasm/storage.ts';
import { type Operand, select, type Value } from './wasm/value.ts';
import { FIELD, loadField } from './workspace.ts';

/** The dispatcher's first exports, in order. */
export const DISPATCHER_EXPORTS: readonly Signature[] = [
  CALLS.ENTER,
  CALLS.RETRY,
  HOST,
  CALLS.SETTLE,
  CALLS.RUN,
  CALLS.LEAVE,
];

/** What the tables of regions and of shared functions start with. An empty hint leads to slot 0. */
export const FIRST_SLOTS: readonly Signature[] = [
  ...DISPATCHER_EXPORTS,
  RUN_BLOCK,
  CALLS.IS_OUTSIDE,
  COUNT_BLOCK,
  COUNT_BRANCH,
];

/** What interpreting a block costs, in hot instructions: this much, and one more for each of its bytes. */
const BLOCK_FUEL = 50;
/** An upper bound for the frame of `interpret`, in bytes. */
const FRAME_SIZE = 320;

/** `HOST` passes on to JavaScript, so that no other module needs a wrapper compiled for that. */
const JAVASCRIPT: Signature = { ...HOST };

function defineFunctions({ layout, alignment, stackPointer }: FrontEnd): Record<string, Helper> {
  const loadStackPointer = (code: Code): Value => code.loadRaw(mem.i64, 0, stackPointer.address);
  const settle = settling(layout);
  const settleIfStale = (code: Code): void => code.when(loadField(code, FIELD.summaryTag), () => code.call(settle));

  const host = defineHelper(['i32', 'i32'], 'i32', (code, number, operand) => {
    settleIfStale(code);
    return code.call(JAVASCRIPT, number, operand);
  });

  /** Returns from the region if the service starts to unwind. */
  const ask = (code: Code, service: number, address: Value, operand: Operand = 0): Value => {
    code.storeRaw(mem.i64, 0, address, PC_ADDRESS);
    const answer = code.call(host, service, operand);
    code.when(loadField(code, FIELD.unwinding), () => code.leave(i64.const(0)));
    return answer;
  };

  const retry = defineHelper(['i64', 'i32'], 'i64', (code, address, stackLeft) => {
    code.jumpToSlot(REGION, ask(code, SERVICE.retry, address), address, stackLeft, loadStackPointer(code));
    return address;
  });

  const log = defineHelper(['i32', 'i64'], 'void', (code, site, target) => {
    code.call(COUNT_BRANCH, loadField(code, FIELD.profile), i32.wrapI64(target), site);
    return undefined;
  });

  const leaveForRegion = (code: Code, address: Value, stackLeft: Value, owner: Value): void => {
    const fuel = burn(code, BLOCK_FUEL);
    const counted = code.call(COUNT_BLOCK, loadField(code, FIELD.profile), i32.wrapI64(address), owner);
    const slot = code.variable(select(i64.eqz(i64.and(address, -(2 ** 32) + alignment - 1)), counted, -1));
    code.when(i32.ltS(i32.or(i32.or(fuel, stackLeft), slot.cell), 0), () =>
      code.assign(slot, ask(code, SERVICE.prepare, address, stackLeft)),
    );
    code.when(i32.gtU(slot.cell, 0), () =>
      code.jumpToSlot(REGION, slot.cell, address, stackLeft, loadStackPointer(code)),
    );
  };

  /** `owner` is the address that was called and `caller` the one to return to, or both are 0. */
  const interpret: Helper = defineHelper(
    ['i64', 'i32', 'i32', 'i32'],
    'i64',
    (code, start, stackLeft, owner, caller) => {
      const place = code.variable(start);
      code.repeat(() => {
        const address = code.current(place);
        leaveForRegion(code, address, stackLeft, owner);
        const offset = i32.sub(i32.wrapI64(address), loadField(code, FIELD.windowStart));
        code.when(i32.geU(offset, loadField(code, FIELD.windowSize)), () =>
          code.when(i32.eqz(ask(code, SERVICE.window, address)), () => code.jumpTo(retry, address, stackLeft)),
        );
        settleIfStale(code);
        const outcome = code.call(RUN_BLOCK, i32.wrapI64(address));
        const target = code.loadRaw(mem.i64, 0, PC_ADDRESS);
        const site = loadField(code, FIELD.site);
        const length = i32.sub(site, i32.wrapI64(address));
        burn(code, select(i32.ltU(length, STRETCH), length, 0));
        code.assign(place, target);
        code.when(i32.ne(outcome, OUTCOME.jump), () => {
          code.when(i32.eq(outcome, OUTCOME.return), () => code.leave(target));
          code.when(i32.eq(outcome, OUTCOME.retry), () => code.jumpTo(retry, target, stackLeft));
          code.when(i32.ne(outcome, OUTCOME.call), () => {
            code.call(log, site, target);
            code.when(caller, () => code.call(log, i32.add(site, i32.mul(caller, CALLER_FACTOR)), target));
          });
          code.when(i32.ne(outcome, OUTCOME.computedJump), () => {
            const back = code.call(interpret, target, i32.sub(stackLeft, FRAME_SIZE), i32.wrapI64(target), site);
            // A return to far from here goes on up the host's stack, until a caller takes it or `run` gets it.
            const isNear = i64.ltU(i64.sub(back, i64.extendI32U(site)), HANDLER_REACH);
            code.when(i32.eqz(isNear), () => code.leave(back));
            code.assign(place, back);
          });
        });
        return i32.const(1);
      });
      return start;
    },
  );

  const enter = defineHelper([...REGION.parameters], 'i64', (code, address, stackLeft, guestStack) => {
    code.storeRaw(mem.i64, 0, guestStack, stackPointer.address);
    code.jumpTo(interpret, address, stackLeft, 0, 0);
    return address;
  });

  const run = defineHelper(['i32'], 'void', (code, stackLeft) => {
    const place = code.variable(code.loadRaw(mem.i64, 0, PC_ADDRESS));
    code.repeat(() => {
      // Guests that switch stacks come here often. Without fuel, slot 0 leads to the engine.
      const slot = select(i32.ltS(burn(code, BLOCK_FUEL), 0), i32.const(0), loadHint(code, place.cell));
      code.assign(place, code.callSlot(REGION, slot, place.cell, stackLeft, loadStackPointer(code)));
      return i32.eqz(loadField(code, FIELD.unwinding));
    });
    return undefined;
  });

  const leave = defineHelper([...CALLS.LEAVE.parameters], 'i64', (code, address, stackLeft, guestStack, exit) => {
    const { shift, mask } = SPARE_TAG_BITS;
    code.storeRaw(mem.i64, 0, guestStack, stackPointer.address);
    code.when(i32.and(exit, ALL_FLAGS), () => code.storeRaw(mem.i32, 0, exit, FIELD.summaryTag));
    const place = code.variable(i64.extendI32U(address));
    code.when(i32.ltU(address, COMPUTED.count), () => {
      code.assign(place, code.loadRaw(mem.i64, 0, PC_ADDRESS));
      const site = loadField(code, FIELD.site);
      code.when(site, () => code.call(log, site, place.cell));
      code.when(i32.eq(address, COMPUTED.miss), () => code.call(host, SERVICE.miss, 0));
    });
    const route = code.variable(i32.and(i32.shrU(exit, shift), mask));
    code.when(i32.eq(route.cell, RETRY_ROUTE), () => code.jumpTo(retry, place.cell, stackLeft));
    code.repeat(() => {
      code.when(i32.eqz(route.cell), () => code.jumpTo(interpret, place.cell, stackLeft, 0, 0));
      code.assign(place, code.call(interpret, place.cell, i32.sub(stackLeft, FRAME_SIZE), 0, 0));
      code.assign(route, i32.sub(route.cell, 1));
      return i32.eqz(loadField(code, FIELD.unwinding));
    });
    return i64.const(0);
  });

  return { enter, retry, host, settle, run, leave, log, interpret };
}

/** It imports the JavaScript behind `HOST`, and the table of regions. */
export function writeDispatcher(frontEnd: FrontEnd): Uint8Array<ArrayBuffer> {
  const module = new ModuleWriter(
    surroundings((callee) => FIRST_SLOTS.indexOf(callee)),
    JAVASCRIPT,
  );
  writeFunctions(module, defineFunctions(frontEnd));
  return module.finish();
}
