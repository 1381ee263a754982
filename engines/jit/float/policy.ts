// Chooses how a guest's translations keep the exception flags.
import type { FloatFlags, FrontEnd, Host } from '../front-end.ts';

/** Computing in software takes as long as some thousands of instructions, so this is about a twentieth of the time. */
const WORK_PER_DETOUR = 100_000;

/** Whether `isReader` holds for some offset at which the text has this byte. */
export function someOffset(text: Uint8Array, byte: number, isReader: (offset: number) => boolean): boolean {
  for (let at = text.indexOf(byte); at >= 0; at = text.indexOf(byte, at + 1)) if (isReader(at)) return true;
  return false;
}

export class FloatPolicy {
  readonly #support: FrontEnd['floatFlags'];
  readonly #host: Host;
  readonly #isDebugged: boolean;
  readonly #mostDetours: number;
  #choice: FloatFlags | undefined = undefined;
  #last = { detours: 0, work: 0 };

  constructor({ floatFlags }: FrontEnd, host: Host, isDebugged: boolean, mostDetours: number) {
    this.#support = floatFlags;
    this.#host = host;
    this.#isDebugged = isDebugged;
    this.#mostDetours = mostDetours;
  }

  /** Once the text has been loaded. It never changes, so it shows whether the guest can read the flags at all. */
  choose(): FloatFlags {
    if (this.#choice !== undefined) return this.#choice;
    const { memory, state } = this.#host;
    const texts = memory.layout.executable.map(({ start, end }) => memory.bytes.subarray(start, end));
    if (this.#isDebugged || texts.some(this.#support.mayBeRead)) {
      this.#choice = this.#mostDetours > 0 ? 'bounded' : 'inspected';
    } else {
      this.#choice = 'dropped';
      this.#support.drop(state);
    }
    return this.#choice;
  }

  /** Says whether it has given up on bounds, because numbers keep leaving them. `work` counts the instructions so far. */
  reconsider(work: number): boolean {
    const detours = this.#support.detours(this.#host.state);
    const count = detours - this.#last.detours;
    if (this.#choice !== 'bounded' || count < this.#mostDetours) return false;
    const isCostly = count * WORK_PER_DETOUR > work - this.#last.work;
    this.#last = { detours, work };
    if (isCostly) this.#choice = 'inspected';
    return isCostly;
  }
}
