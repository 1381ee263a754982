import type { Architecture } from '../../abi/architecture.ts';
import { packageFile } from '../../hosts/node/package-files.ts';
import { reasonOf } from '../../src/errors.ts';
import { ConsoleCapture } from '../library/console-capture.ts';
import type { EngineName } from '../library/engine-name.ts';
import { identify, launch } from '../library/launch.ts';
import { checkOptions } from '../library/options/check.ts';
import { readImage } from '../library/read-image.ts';

const TRIAL = { args: ['Hello_Solo5'], memory: 4, timeout: 20_000 } as const;

export type Verdict = { readonly engine: EngineName } | { readonly problem: string };

/** An engine can look usable and not be, so this boots a guest of our own on it. */
export async function tryGuest(
  engine: EngineName | 'auto',
  architecture: Architecture,
  target: string,
): Promise<Verdict> {
  const capture = new ConsoleCapture();
  try {
    const session = await launch(
      identify(readImage(packageFile('images', architecture, `test_hello.${target}`))),
      checkOptions({ ...TRIAL, engine }, [], 'command line'),
      { notify: () => {}, readConsole: (control) => capture.connect(control.doorbell) },
    );
    const outcome = await session.outcome;
    capture.finish();
    if (outcome.status === 0 && capture.text.includes('SUCCESS')) return { engine: session.engine() };
    return { problem: `a test guest failed on it (${'message' in outcome ? outcome.message : outcome.kind})` };
  } catch (error) {
    return { problem: reasonOf(error).replace(/^the \w+ engine cannot run this guest: /, '') };
  }
}
