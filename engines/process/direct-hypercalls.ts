import { HYPERCALL_PORT_BASE, Hypercall, Result } from '../../abi/hvt.ts';
import { DEVICE_FD_BASE } from '../../abi/spt.ts';
import type { Bus, Continuation } from '../../src/cpu/engine.ts';
import type { NetDevice } from '../../src/devices/net/net-device.ts';
import { allows, type GuestMemory } from '../../src/memory/memory.ts';
import type { DirectCalls } from './direct-calls.ts';
import type { Permit } from './filter.ts';
import { GRANTS, type Mailbox } from './mailbox.ts';

// `struct grants` in hypercalls.h has the same layout.
const MEMORY_SIZE = GRANTS;
const LONGEST_WAIT = GRANTS + 8;
const WAITED = GRANTS + 16;
const WRITABLE = GRANTS + 24;
const RANGES = 4;
const NETS = WRITABLE + 16 * RANGES;
const NET_CLOSED = 0;
const NET_OPEN = 1;

/** A server under load sleeps in its own process. An idle guest moves on to the tender, which then need not watch it. */
const LONGEST_WAIT_NS = 10_000_000n;
const NET_RESULT = 24;

/** Lets the helper answer an hvt guest's reads, writes and polls on TAPs and descriptors. */
export class DirectHypercalls implements DirectCalls {
  readonly files = new Map<number, number>();
  readonly permits: Permit[] = [];
  readonly #nets: ReadonlyMap<number, NetDevice>;
  readonly #polls: boolean;

  constructor(nets: ReadonlyMap<number, NetDevice>) {
    this.#nets = nets;
    for (const [handle, { fd }] of nets) {
      if (fd === undefined) continue;
      this.files.set(DEVICE_FD_BASE + handle, fd);
      for (const name of ['read', 'write'] as const)
        this.permits.push({ name, from: 'helper', arguments: [DEVICE_FD_BASE + handle] });
    }
    this.#polls = this.files.size === nets.size;
    // With a signal mask, the guest could shut out the request to pause.
    if (this.#polls) this.permits.push({ name: 'ppoll', from: 'helper', arguments: ['any', 'any', 'any', 0] });
  }

  attach(mailbox: Mailbox, memory: GuestMemory, bus: Bus): Bus {
    const { size, writable } = memory.layout;
    mailbox.writeUnsigned(MEMORY_SIZE, 8, BigInt(size));
    mailbox.writeUnsigned(LONGEST_WAIT, 8, this.#polls ? LONGEST_WAIT_NS : 0n);
    const bounds = writable.slice(-RANGES).flatMap(({ start, end }) => [start, end]);
    for (const [index, bound] of bounds.entries()) mailbox.writeUnsigned(WRITABLE + 8 * index, 8, BigInt(bound));
    for (const [handle, { fd }] of this.#nets) if (fd !== undefined) mailbox.bytes[NETS + handle] = NET_OPEN;

    const writePort: Bus['writePort'] = (port, size, at) => {
      const call = port - HYPERCALL_PORT_BASE;
      const restore = call === Hypercall.POLL ? deductWait(mailbox, memory, at) : undefined;
      const goOn = bus.writePort(port, size, at);
      restore?.();
      if (call === Hypercall.NET_READ) this.#reopenAfterRead(mailbox, memory, at);
      this.beforeSlice(mailbox);
      return goOn;
    };
    return { ...bus, writePort };
  }

  beforeSlice(mailbox: Mailbox): void {
    for (const [handle, { fd }] of this.#nets) if (fd === undefined) mailbox.bytes[NETS + handle] = NET_CLOSED;
  }

  continuing(inner: Continuation, mailbox: Mailbox): Continuation {
    const save: Continuation['save'] = () => {
      const state = inner.save();
      // A poll that has begun is saved by the tender, with what is left of it.
      return mailbox.readUnsigned(WAITED, 8) === 0n ? state : undefined;
    };
    return { ...inner, save };
  }

  #reopenAfterRead(mailbox: Mailbox, memory: GuestMemory, at: number): void {
    if (!allows(memory.layout, at, NET_RESULT + 4, 'read')) return;
    const handle = memory.readNumber(at);
    if (this.#nets.has(handle) && memory.view.getInt32(at + NET_RESULT, true) === Result.OK)
      mailbox.bytes[NETS + handle] = NET_OPEN;
  }
}

/** Takes what the helper has slept off a poll's timeout. The result puts it back, before the guest can look. */
function deductWait(mailbox: Mailbox, memory: GuestMemory, at: number): (() => void) | undefined {
  const waited = mailbox.readUnsigned(WAITED, 8);
  if (waited === 0n) return undefined;
  mailbox.writeUnsigned(WAITED, 8, 0n);
  if (!allows(memory.layout, at, 8, 'write')) return undefined;
  const timeout = memory.readU64(at);
  memory.writeU64(at, timeout > waited ? timeout - waited : 0n);
  return () => memory.writeU64(at, timeout);
}
