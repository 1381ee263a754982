import { Status } from '../../abi/statuses.ts';
import { WholeFile } from '../../hosts/node/saved-file.ts';
import { badOption, reasonOf, TenderError } from '../../src/errors.ts';
import type { Outcome } from '../../src/machine/outcome.ts';
import { printable } from '../../src/text.ts';
import { say } from './output.ts';

/** `--snapshot` and `--snapshot-when`. */
export class SnapshotSaver {
  readonly when: RegExp;
  readonly file: WholeFile;
  readonly #path: string;
  #result: Uint8Array | TenderError | undefined;

  constructor(path: string, pattern: string) {
    try {
      this.when = new RegExp(pattern, 'm');
    } catch (error) {
      throw badOption(
        `cannot read --snapshot-when (${printable(reasonOf(error))}); put \\ before a character that is meant as it is`,
      );
    }
    this.#path = path;
    this.file = new WholeFile(path);
  }

  readonly onSnapshot = (result: Uint8Array | TenderError): void => {
    this.#result = result;
  };

  /** Writes the file, now that the disks that go with it are synced. Status 0 says that it is there. */
  finish(outcome: Outcome, isPortable: boolean): Outcome {
    const result = this.#result;
    if (result instanceof TenderError) throw result;
    if (result === undefined) {
      say(`the guest ended before its console matched ${printable(`${this.when.source}`)}, so there is no snapshot`);
      return { ...outcome, status: outcome.status || Status.FAILURE };
    }
    this.file.write(result);
    const limit = isPortable
      ? ''
      : '; it may not resume on another host or after a reboot, as one from --engine=jit would';
    say(`saved the guest to ${this.#path}${limit}`);
    return { kind: 'stopped', status: 0 };
  }
}
