/** A double counts nanoseconds exactly for 104 days, and nothing happens after these 100. */
export const END_OF_TIME: number = 100 * 86_400e9;

export interface Actor {
  /** Breaks ties. */
  readonly rank: number;
  /** It makes no call before this time. */
  readonly due: number;
}

/**
 * Virtual time, in nanoseconds. Guests meet only in calls, and those are answered in the order of their times. So it makes
 * no difference which guest runs when, or for how long.
 */
export class World<Member extends Actor = Actor> {
  /** Of the last call. */
  now = 0;
  /** No call is answered that comes later than this. */
  limit: number = END_OF_TIME;
  readonly members: Set<Member> = new Set();

  /** The one whose call may be next. */
  get first(): Member | undefined {
    let first: Member | undefined;
    for (const member of this.members) {
      const lead =
        first === undefined ? 1 : first.due === member.due ? first.rank - member.rank : first.due - member.due;
      if (lead > 0) first = member;
    }
    return first;
  }

  /** Whether the actor's turn has come. If so, time moves on to it. */
  admits(actor: Actor): boolean {
    if (actor.due > this.limit || this.first !== actor) return false;
    this.now = actor.due;
    return true;
  }
}
