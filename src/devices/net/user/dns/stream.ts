import { Deadline } from '../deadline.ts';
import type { Failure, Stream, Timers } from '../host-network.ts';
import { MessageSplitter, withLength } from './framing.ts';
import type { DnsService } from './service.ts';

/** RFC 7766: a slow question must not hold up those behind it. */
const MAX_OPEN_QUESTIONS = 32;

/** The far end of a TCP connection to the gateway's name server. */
export class DnsStream implements Stream {
  onOpen?: () => void;
  onData?: (data: Uint8Array) => void;
  onEnd?: () => void;
  onFlushed?: () => void;
  onFailure?: (failure: Failure) => void;
  onClose?: () => void;
  readonly #service: DnsService;
  readonly #queries = new MessageSplitter();
  readonly #responses: Uint8Array[] = [];
  readonly #turn: Deadline;
  #state: 'opening' | 'open' | 'ending' | 'ended' | 'closed' = 'opening';
  #paused = true;
  #unanswered = 0;

  constructor(service: DnsService, timers: Timers) {
    this.#service = service;
    this.#turn = new Deadline(timers, () => this.#work());
    this.#wake();
  }

  get unsent(): number {
    return this.#queries.hasMessage ? this.#queries.held : 0;
  }

  write(data: Uint8Array): boolean {
    this.#queries.add(data);
    this.#wake();
    return true;
  }

  pause(): void {
    this.#paused = true;
  }

  resume(): void {
    this.#paused = false;
    this.#wake();
  }

  end(): void {
    if (this.#state === 'open') this.#state = 'ending';
    this.#wake();
  }

  close(): void {
    this.#wake();
    this.#state = 'closed';
  }

  abort(): void {
    this.close();
  }

  #wake(): void {
    if (this.#state !== 'closed') this.#turn.set(0);
  }

  #work(): void {
    if (this.#state === 'closed') this.onClose?.();
    else if (this.#state === 'opening') {
      this.#state = 'open';
      this.onOpen?.();
    } else if (!this.#paused) this.#serve();
  }

  #serve(): void {
    for (const response of this.#responses.splice(0)) {
      this.#unanswered--;
      this.onData?.(withLength(response));
    }
    const reply = (response: Uint8Array): void => {
      this.#responses.push(response);
      this.#wake();
    };
    for (; this.#queries.hasMessage && this.#unanswered < MAX_OPEN_QUESTIONS; this.#unanswered++) {
      if (this.#service.answer(this.#queries.take(), 'tcp', reply)) continue;
      this.close();
      this.onFailure?.('refused');
      return;
    }
    if (this.unsent === 0) this.onFlushed?.();
    if (this.#state === 'ending' && this.#unanswered === 0) {
      this.#state = 'ended';
      this.onEnd?.();
    }
  }
}
