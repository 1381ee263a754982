import { nodeNetwork } from '../../hosts/node/net/network.ts';
import { TenderError } from '../../src/errors.ts';
import type { Session } from '../library/launch.ts';
import { type GuestCommand, type Plan, planGuest, startGuest } from './guest.ts';
import { say } from './output.ts';
import type { CommandLine } from './parse-flags.ts';
import { StopSignals } from './stop-signals.ts';
import { Builds } from './watch/builds.ts';
import { withLastingPorts } from './watch/lasting-ports.ts';

/** Keeps the MAC addresses, which the guest's neighbours remember, and says nothing twice. */
function following(earlier: Plan, plan: Plan): Plan {
  const devices = plan.settings.devices.map((device) => {
    const before = earlier.settings.devices.find(({ name }) => name === device.name);
    return device.type === 'NET_BASIC' && before?.type === 'NET_BASIC' ? { ...device, mac: before.mac } : device;
  });
  return { ...plan, notices: [], settings: { ...plan.settings, devices } };
}

/** `--watch`: one guest for each build, until a signal comes or the console's reader leaves. Returns the exit status. */
export async function watchGuest(command: GuestCommand, line: CommandLine, path: string): Promise<number> {
  const signals = new StopSignals();
  const builds = new Builds(path, say);
  const network = withLastingPorts(nodeNetwork);
  let plan: Plan | undefined;
  let session: Session | undefined;
  let isReplacing = false;
  let isAbandoned = false;
  const isOver = (): boolean => isAbandoned || signals.received !== undefined;

  for (let file = await builds.next(isOver); file; file = await builds.next(isOver)) {
    try {
      const next = planGuest(command, line, file);
      if (plan) say(`${path} has changed, so it boots again`);
      isReplacing = true;
      session?.stop();
      await session?.outcome;
      isReplacing = false;
      const current = plan ? following(plan, next) : next;
      session = await startGuest(current, signals, network);
      plan = current;
      void session.outcome.then(({ kind, status }) => {
        if (kind === 'stopped') isAbandoned ||= !isReplacing;
        else say(`the guest ended with status ${status}; waiting for ${path} to change`);
      });
    } catch (error) {
      // What fails the first boot is a mistake on the command line. Later it is the build's.
      if (!plan || !(error instanceof TenderError) || error.code === 'INTERNAL') throw error;
      say(error.message);
      say(`waiting for ${path} to change`);
    }
  }
  await session?.outcome;
  const dies = plan?.unikernel.target.diesOfSignals ?? false;
  await signals.acknowledge(dies);
  return signals.status(dies);
}
