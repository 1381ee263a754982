import { FIRST_MAPPED_ADDRESS } from '../../abi/architecture.ts';
import { Status } from '../../abi/statuses.ts';
import type { Board } from '../cpu/board.ts';
import type { Trap } from '../cpu/trap.ts';
import { ControlRegisters, EFER } from '../cpu/x86_64/control-registers.ts';
import { deliverX86Interrupt } from '../cpu/x86_64/deliver-trap.ts';
import { GuestFault } from '../errors.ts';
import type { GuestMemory, MemoryLayout } from '../memory/memory.ts';
import { hex } from '../text.ts';
import { endingOf, writeConsole } from './calls.ts';
import { inOrder } from './in-order.ts';
import { LastWords } from './last-words.ts';
import type { Services, Tender } from './tender.ts';
import { TrapRouter } from './traps.ts';

const INTERRUPT_FLAG = 0x200n;
const [HLT, CLI] = [0xf4, 0xfa];
/** How long frames may wait for a guest that is too busy to sleep. */
const NETWORK_SLICE_MS = 4;
/** How often a sleeping guest's network is tried again while the guest has no room for its frames. */
const CLOGGED_MS = 10;

/** A boot loader hands over plain memory. Only code stays read-only, since the translator needs that. */
export function plainMemory({ size, executable }: MemoryLayout): MemoryLayout {
  const starts = [FIRST_MAPPED_ADDRESS, ...executable.map(({ end }) => end)];
  const ranges = starts.map((start, index) => ({ start, end: executable[index]?.start ?? size }));
  return { size, executable, writable: ranges.filter(({ start, end }) => start < end) };
}

/** What the tenders of virtio, xen and muen have in common. Whatever a subclass does not model is a fault. */
export abstract class BoardTender implements Tender, Board {
  readonly control: ControlRegisters;
  readonly between: Tender['between'];
  protected readonly services: Services;
  protected readonly memory: GuestMemory;
  readonly #traps: TrapRouter;
  readonly #lastWords = new LastWords();

  /** `guardsImage` is as for a TrapRouter. */
  constructor(services: Services, guardsImage: boolean) {
    this.services = inOrder(services);
    this.memory = services.engine.memory;
    this.control = new ControlRegisters(this.memory);
    this.#traps = new TrapRouter(this.services, guardsImage);
    this.between = {
      sliceMs: services.devices.nets.size > 0 ? NETWORK_SLICE_MS : Infinity,
      beforeRun: () => {
        this.update();
        if (this.isInterruptDue()) this.#interrupt();
      },
      afterRun: () => this.flush(),
    };
  }

  protected abstract start(commandLine: Uint8Array): void;

  boot(commandLine: Uint8Array): void {
    try {
      this.start(commandLine);
    } catch (error) {
      if (!(error instanceof GuestFault)) throw error;
      this.services.end({ kind: 'fault', status: Status.FAILURE, message: error.message });
    }
  }

  withBoard(use: (board: Board) => void): void {
    try {
      use(this);
    } catch (error) {
      this.flush();
      throw error;
    }
  }

  writePort(port: number, size: number, value: number): void {
    this.withBoard(() => this.output(port, size, value));
  }

  writeDevice(address: number, size: number, value: number): void {
    this.withBoard(() => this.store(address, size, value));
  }

  systemCall(): void {
    throw this.lacks('made a Linux system call');
  }

  onTrap(trap: Trap): void {
    this.#traps.route(trap);
  }

  onHalt(): void {
    if (!this.#takesInterrupts()) throw new GuestFault('the guest halted the CPU, and nothing can wake it');
    this.services.tracer?.record('halt', undefined, '', '');
    this.sleep(
      () => this.msUntilTimer(),
      () => {
        if (!this.hasInterrupt()) return false;
        this.#interrupt();
        return true;
      },
    );
  }

  isInterruptDue(): boolean {
    if (!this.hasInterrupt() || !this.#takesInterrupts()) return false;
    // `sti` takes effect one instruction late. That matters only before these, where waiting never does harm.
    const next = this.memory.bytes[Number(this.services.engine.registers.get('rip'))];
    return next !== HLT && next !== CLI;
  }

  input(port: number, size: number): number {
    throw this.lacks(`read ${8 * size} bits from port ${hex(port)}`);
  }

  load(address: number, size: number, _view: DataView, _at: number): void {
    throw this.lacks(`read ${8 * size} bits from ${hex(address)}`);
  }

  readModelRegister(index: number): bigint {
    if (index !== EFER) throw this.lacks(`read the model-specific register ${hex(index)}`);
    return this.control.read(index);
  }

  writeModelRegister(index: number, value: bigint): void {
    if (index !== EFER) throw this.lacks(`wrote ${hex(value)} to the model-specific register ${hex(index)}`);
    this.control.write(index, value);
  }

  hypervisorLeaf(_leaf: number): readonly number[] {
    return [];
  }

  callHypervisor(): void {
    throw this.lacks('ran vmcall');
  }

  pause(): void {}

  protected output(port: number, size: number, value: number): void {
    throw this.lacks(`wrote ${hex(value)} as ${8 * size} bits to port ${hex(port)}`);
  }

  protected store(address: number, size: number, _value: number): void {
    throw this.lacks(`wrote ${8 * size} bits to ${hex(address)}`);
  }

  /** Lets time pass for the devices, and hands the guest the frames that have come. */
  protected abstract update(): void;

  /** Passes on what the guest has left in buffers. */
  protected flush(): void {}

  protected msUntilTimer(): number {
    return Infinity;
  }

  protected hasInterrupt(): boolean {
    return false;
  }

  /** Acknowledges the interrupt that `hasInterrupt` saw, and gives its vector. */
  protected takeInterrupt(): number {
    throw new Error('this platform has no interrupts');
  }

  protected lacks(deed: string): GuestFault {
    return new GuestFault(`the guest ${deed}, which ts-tender's ${this.services.image.target} platform does not model`);
  }

  /** `bytes` must stay as they are until the guest runs again. */
  protected print(bytes: Uint8Array): void {
    this.services.tracer?.record('puts', undefined, `length=${bytes.length}`, 'OK');
    this.#lastWords.hear(bytes);
    writeConsole(this.services, bytes);
  }

  /** Holds the guest, with its devices at work, until `isOver`. That is asked again after `msLeft` at the latest. */
  protected sleep(msLeft: () => number, isOver: () => boolean): void {
    const { poller, doorbell } = this.services.devices;
    const look = (): boolean => {
      this.update();
      return isOver();
    };
    this.services.wait((ticket, ms) => {
      if (look()) return true;
      const limit = Math.max(0, Math.min(ms, msLeft()));
      const hasFrames = poller.poll(ticket, limit).length > 0;
      if (look()) return true;
      if (hasFrames && poller.poll(ticket, 0).length > 0) doorbell.wait(ticket, Math.min(limit, CLOGGED_MS));
      return false;
    });
  }

  /** These platforms carry no status, so it comes from a trap that is being handled, or from the guest's last words. */
  protected powerOff(hasCrashed = false): void {
    this.flush();
    const scene = this.#traps.unfinished();
    const status = hasCrashed || scene ? Status.ABORT : (this.#lastWords.status ?? 0);
    this.services.tracer?.record('power_off', undefined, `status=${status}`, '?');
    this.services.end({ ...endingOf(status), ...scene });
  }

  #takesInterrupts(): boolean {
    return (this.services.engine.registers.get('rflags') & INTERRUPT_FLAG) !== 0n;
  }

  #interrupt(): void {
    const vector = this.takeInterrupt();
    this.services.tracer?.record('interrupt', undefined, `vector=${vector}`, '');
    if (!deliverX86Interrupt(vector, this.services.engine.registers, this.memory))
      throw new GuestFault(`the guest has no handler for interrupt ${vector}`);
  }
}
