import { queueingStream } from '../../hosts/node/outputs.ts';
import { ConsoleCapture } from '../library/console-capture.ts';
import type { Session, Surroundings } from '../library/launch.ts';
import { patiently } from './output.ts';

/** Carries a guest's console to a pipe through this thread's event loop, where a plain write would block. */
export function queuedConsole(): Pick<Surroundings, 'readConsole'> & { follow(session: Session): Promise<void> } {
  const capture = new ConsoleCapture();
  const stdout = queueingStream(1);
  let isGone = false;
  return {
    readConsole: (control) => capture.connect(control.doorbell),
    async follow(session): Promise<void> {
      const onError = (): void => {
        isGone = true;
        session.stop();
      };
      capture.stream.pipe(stdout.on('error', onError), { end: false });
      await session.outcome.finally(() => capture.finish());
      await patiently(() => isGone || (capture.stream.readableEnded && stdout.writableLength === 0));
      stdout.off('error', onError);
    },
  };
}
