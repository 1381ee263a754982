import { hostCpuFeatures } from '../../hosts/node/cpu-features.ts';
import type { Continuation, EngineConfig, HiddenState } from '../../src/cpu/engine.ts';
import { PROGRAM_COUNTER, type Registers } from '../../src/cpu/registers.ts';
import { COUNTER, type Mailbox } from './mailbox.ts';
import { PATCH_PAGE } from './patch-page.ts';
import { restoreExtended, saveExtended } from './x86_64/extended-state.ts';

/** `whileHeld` gives nothing if the child is lost. */
export function nativeContinuation(
  { architecture, mode }: EngineConfig,
  mailbox: Mailbox,
  registers: Registers,
  whileHeld: <Result>(action: () => Result) => Result | undefined,
): Continuation {
  const counter = (): bigint => mailbox.readUnsigned(COUNTER.last, 8);
  const isX86 = architecture === 'x86_64';
  const save = (): HiddenState | undefined => {
    const pc = registers.get(PROGRAM_COUNTER[architecture]);
    if (pc >= PATCH_PAGE.start && pc < PATCH_PAGE.end) return undefined;
    return { counter: counter(), extended: isX86 ? saveExtended(mailbox) : undefined };
  };
  return {
    features: hostCpuFeatures,
    save: () => whileHeld(save),
    restore({ counter: saved, extended }): string | undefined {
      // A process cannot set the CPU's counter, so for the guest the time since the snapshot has passed.
      if (mode === 'kernel' && counter() < saved)
        return "the guest's clock would go back, since this host has started later than the snapshot's had";
      if (extended && !(isX86 && whileHeld(() => restoreExtended(mailbox, extended))))
        return 'the guest was using vector registers that this CPU keeps otherwise';
      return undefined;
    },
  };
}
