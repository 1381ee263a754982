import { TenderError } from '../../src/errors.ts';

interface Control {
  wantsSnapshot: boolean;
}

/** Asks a running machine for snapshots, one at a time, so that each is taken after it was asked for. */
export class SnapshotAsker {
  readonly #control: Control;
  readonly #waiting: ((result: Uint8Array | TenderError) => void)[] = [];
  #isOver = false;

  constructor(control: Control) {
    this.#control = control;
  }

  ask(): Promise<Uint8Array> {
    return new Promise((resolve, reject) => {
      const place = this.#waiting.push((result) => (result instanceof TenderError ? reject(result) : resolve(result)));
      if (this.#isOver) this.close();
      else if (place === 1) this.#control.wantsSnapshot = true;
    });
  }

  readonly receive = (result: Uint8Array | TenderError): void => {
    this.#waiting.shift()?.(result);
    if (this.#waiting.length > 0) this.#control.wantsSnapshot = true;
  };

  close(): void {
    this.#isOver = true;
    for (const settle of this.#waiting.splice(0))
      settle(new TenderError('GUEST_ENDED', 'the guest has ended; take the snapshot while it runs'));
  }
}
