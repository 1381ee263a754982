import { getSystemErrorMap } from 'node:util';
import { loadKoffi, type NativeFunction } from '../koffi.ts';
import { onThisHost } from './system-calls.ts';

type Argument = number | Uint8Array | string;

/** Linux's system calls by number, since the C library wraps few of those that a sandbox needs. */
export class Kernel {
  readonly #koffi = loadKoffi('HOST_FAILURE', 'the sandbox');
  readonly #syscall: NativeFunction = this.#koffi.load(null).func('long syscall(long, ...)');

  /** -1 is failure. */
  attempt(numbers: Parameters<typeof onThisHost>[0], ...values: Argument[]): number {
    const typeOf = (value: Argument): string =>
      typeof value === 'number' ? 'long' : typeof value === 'string' ? 'str' : 'void *';
    return this.#syscall(onThisHost(numbers), ...values.flatMap((value) => [typeOf(value), value]));
  }

  call(...call: Parameters<Kernel['attempt']>): number {
    const result = this.attempt(...call);
    if (result === -1) throw new Error(getSystemErrorMap().get(-this.#koffi.errno())?.[1] ?? 'refused');
    return result;
  }

  view(address: number, length: number): ArrayBuffer {
    return this.#koffi.view(BigInt(address), length);
  }

  addressOf(bytes: Uint8Array): bigint {
    return this.#koffi.address(bytes);
  }
}
