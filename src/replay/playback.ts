import { Status } from '../../abi/statuses.ts';
import type { Ending } from '../machine/tender.ts';
import { EventReader } from './event-reader.ts';
import { deedOf, ENDINGS, Event } from './events.ts';

/** Holds a guest to its recording, event by event. */
export class Playback {
  readonly events: EventReader;
  /** Once it is set, no more events are given. */
  divergence: Ending | undefined;
  readonly #onOver: (event: number) => void;

  /** `onOver` hears that the guest wanted an event of this kind, and can have none. */
  constructor(chunks: Uint8Array, onOver: (event: number) => void) {
    this.events = new EventReader(chunks);
    this.#onOver = onOver;
  }

  /** Enters the next event, if it is of this kind and starts with these numbers. */
  expect(event: number, ...numbers: number[]): boolean {
    const { events } = this;
    const recorded = events.peek();
    if (this.divergence === undefined && !events.isMalformed && recorded === event) {
      events.enter();
      if (numbers.every((number) => number === events.number())) return true;
      this.diverge(`the guest ${deedOf(event)}, but not as recorded`, 0);
    } else if (this.interruption() === undefined) {
      this.diverge(`the guest ${deedOf(event)}, where the recorded one ${deedOf(recorded ?? 0)}`, 1);
    }
    this.#onOver(event);
    return false;
  }

  /** `ahead` is 1 if the event was not entered. */
  diverge(how: string, ahead: 0 | 1): Ending {
    const { count, isMalformed } = this.events;
    const message = isMalformed
      ? `the recording is damaged at event ${count}`
      : `the replay left the recording at event ${count + ahead}: ${how}`;
    const advice = isMalformed ? 'get another copy' : 'replay it with the ts-tender that recorded it, and report this';
    this.divergence ??= { kind: 'fault', status: Status.FAILURE, message, advice };
    return this.divergence;
  }

  /** How the recording ends, if it does so here, and that was not the guest's own doing. */
  interruption(): Ending | undefined {
    if (this.events.isMalformed) return undefined;
    if (this.events.peek() === undefined) return { kind: 'stopped', status: Status.FAILURE };
    const { kind, status = 0 } = this.#end() ?? {};
    return kind === 'stopped' || kind === 'timeout' ? { kind, status } : undefined;
  }

  /** The guest's own ending if that is the recorded one. */
  check(ending: Ending): Ending {
    const end = this.#end();
    if (end?.kind === ending.kind && end.status === ending.status) return ending;
    const now = 'message' in ending ? ending.message : `the guest exited with ${ending.status}`;
    const then = end ? `had the outcome ${end.kind}, status ${end.status}` : deedOf(this.events.peek() ?? 0);
    return this.diverge(`${now}, where the recorded guest ${then}`, 1);
  }

  #end(): { kind: Ending['kind']; status: number } | undefined {
    const { events } = this;
    if (events.peek() !== Event.END) return undefined;
    const { cursor } = events;
    events.enter();
    const [kind, status] = [ENDINGS.at(events.number()), events.number()];
    events.cursor = cursor;
    events.isMalformed ||= kind === undefined || status > Status.ABORT;
    return kind === undefined || events.isMalformed ? undefined : { kind, status };
  }
}
