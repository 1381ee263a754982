import { Hypercall, MAX_ABORT_MESSAGE, Result } from '../../abi/hvt.ts';
import { Status } from '../../abi/statuses.ts';
import { awaitFrames, endingOf, writeConsole, writeFrame } from '../../src/machine/calls.ts';
import type { TenderState } from '../../src/machine/saved-state.ts';
import type { Services } from '../../src/machine/tender.ts';
import type { TrapRouter } from '../../src/machine/traps.ts';
import type { GuestMemory } from '../../src/memory/memory.ts';
import { hex, printable } from '../../src/text.ts';

const RESULT_NAMES = Object.keys(Result);
const BLOCK_RESULTS = { done: Result.OK, 'beyond-capacity': Result.EINVAL, failed: Result.EUNSPEC } as const;

/** The answer to each hypercall. `at` is the address of its argument, whose fields are 8 bytes apart. */
export class Hypercalls {
  readonly #services: Services;
  readonly #memory: GuestMemory;
  readonly #traps: TrapRouter;
  /** The poll that the guest is asleep in. */
  #polling: { readonly at: number; readonly deadline: bigint } | undefined;

  constructor(services: Services, traps: TrapRouter) {
    this.#services = services;
    this.#memory = services.engine.memory;
    this.#traps = traps;
  }

  /** `false` if there is no such hypercall. */
  answer(number: number, at: number): boolean {
    if (number === Hypercall.NET_READ) this.#netRead(at);
    else if (number === Hypercall.NET_WRITE) this.#netWrite(at);
    else if (number === Hypercall.POLL) this.#poll(at);
    else if (number === Hypercall.BLOCK_READ) this.#block('read', at);
    else if (number === Hypercall.BLOCK_WRITE) this.#block('write', at);
    else if (number === Hypercall.PUTS) this.#puts(at);
    else if (number === Hypercall.WALLTIME) this.#walltime(at);
    else if (number === Hypercall.HALT) this.#halt(at);
    else if (number === Hypercall.ABORT) this.#abort(at);
    else return false;
    return true;
  }

  save(): TenderState {
    return this.#polling ? { pollArgument: BigInt(this.#polling.at), pollDeadline: this.#polling.deadline } : {};
  }

  restore({ pollArgument, pollDeadline }: TenderState): void {
    if (pollArgument !== undefined) this.#poll(Number(pollArgument), pollDeadline);
  }

  #field(at: number, index: number): number {
    return this.#memory.readNumber(at + 8 * index);
  }

  #deviceName(handle: number): string {
    return this.#services.devices.manifest[handle - 1]?.name ?? `handle=${handle}`;
  }

  #walltime(at: number): void {
    const now = this.#services.devices.clock.wall();
    this.#memory.writeU64(at, now);
    this.#services.tracer?.record('walltime', undefined, '', `${now}`);
  }

  #puts(at: number): void {
    const text = this.#memory.span(this.#field(at, 0), this.#field(at, 1), 'read');
    this.#services.tracer?.record('puts', undefined, `length=${text.length}`, 'OK');
    writeConsole(this.#services, text);
  }

  #poll(at: number, resumedDeadline?: bigint): void {
    const services = this.#services;
    const timeout = this.#memory.readU64(at);
    this.#memory.check(at + 8, 12, 'write');
    const deadline = resumedDeadline ?? services.devices.clock.monotonic() + timeout;
    this.#polling = { at, deadline };
    awaitFrames(services, deadline, (handles) => {
      this.#polling = undefined;
      let readySet = 0n;
      for (const handle of handles) readySet |= 1n << BigInt(handle);
      this.#memory.writeU64(at + 8, readySet);
      this.#memory.writeI32(at + 16, handles.length);
      services.tracer?.record(
        'poll',
        undefined,
        `timeout=${timeout}ns`,
        `[${handles.map((handle) => this.#deviceName(handle)).join(', ')}]`,
      );
    });
  }

  #block(direction: 'read' | 'write', at: number): void {
    const handle = this.#field(at, 0);
    const offset = this.#field(at, 1);
    const length = this.#field(at, 3);
    // Checked first, so that a call which must fault changes nothing.
    this.#memory.check(at + 32, 4, 'write');
    const device = this.#services.devices.blocks.get(handle);
    let result: number = Result.EINVAL;
    if (device?.holds(offset, length)) {
      const bytes = this.#memory.span(this.#field(at, 2), length, direction === 'read' ? 'write' : 'read');
      result = BLOCK_RESULTS[device.transfer(direction, offset, bytes)];
    }
    this.#memory.writeI32(at + 32, result);
    this.#services.tracer?.record(
      `block_${direction}`,
      this.#deviceName(handle),
      `offset=${offset}, length=${length}`,
      RESULT_NAMES[result],
    );
  }

  #netWrite(at: number): void {
    const handle = this.#field(at, 0);
    const length = this.#field(at, 2);
    const device = this.#services.devices.nets.get(handle);
    const frame = device && this.#memory.span(this.#field(at, 1), length, 'read');
    const result = device ? Result.OK : Result.EINVAL;
    this.#memory.writeI32(at + 24, result);
    this.#services.tracer?.record('net_write', this.#deviceName(handle), `length=${length}`, RESULT_NAMES[result]);
    if (device && frame) writeFrame(this.#services, device, frame);
  }

  #netRead(at: number): void {
    const handle = this.#field(at, 0);
    const room = this.#field(at, 2);
    this.#memory.check(at + 16, 12, 'write');
    const device = this.#services.devices.nets.get(handle);
    const length = device?.read(this.#memory.span(this.#field(at, 1), room, 'write')) ?? 0;
    const result = length > 0 ? Result.OK : device ? Result.AGAIN : Result.EINVAL;
    if (length > 0) this.#memory.writeU64(at + 16, BigInt(length));
    this.#memory.writeI32(at + 24, result);
    this.#services.tracer?.record(
      'net_read',
      this.#deviceName(handle),
      `length=${room}`,
      length > 0 ? `OK, ${length} bytes` : RESULT_NAMES[result],
    );
  }

  #halt(at: number): void {
    const { image, tracer, end } = this.#services;
    const cookie = this.#field(at, 0);
    this.#memory.check(at + 8, 4, 'read');
    const status = this.#memory.view.getInt32(at + 8, true);
    tracer?.record('halt', undefined, `cookie=${hex(cookie)}, status=${status}`, '?');
    const ending = endingOf(status, image.abortsByHypercall);
    end(ending.kind === 'abort' ? { ...ending, ...this.#traps.sceneOfAbort(cookie) } : ending);
  }

  #abort(at: number): void {
    const cookie = this.#field(at, 0);
    const reason = this.#readMessage(this.#field(at, 1));
    this.#services.tracer?.record('abort', undefined, `cookie=${hex(cookie)}, message="${reason}"`, '?');
    const message = reason === '' ? 'the guest aborted' : `the guest aborted: ${reason}`;
    this.#services.end({ kind: 'abort', status: Status.ABORT, message, ...this.#traps.sceneOfAbort(cookie) });
  }

  #readMessage(address: number): string {
    if (address === 0) return '';
    const room = Math.max(1, Math.min(MAX_ABORT_MESSAGE, this.#memory.layout.size - address));
    const bytes = this.#memory.span(address, room, 'read').slice();
    return printable(new TextDecoder().decode(bytes).split('\0')[0].trimEnd());
  }
}
