import { mayStall, standardOutput } from '../../hosts/node/outputs.ts';
import type { Confinement } from '../../hosts/node/sandbox/confine.ts';
import type { Settings } from '../library/options/check.ts';

/** Does what cannot be done from inside the sandbox, and says what it must leave open. */
export async function prepareConfinement({ devices, dumpcore }: Settings, reportPath?: string): Promise<Confinement> {
  const sockets = devices.some((device) => device.type === 'NET_BASIC' && device.source.kind === 'user');
  standardOutput(2);
  if (sockets && (await import('../../hosts/node/net/resolver.ts')).systemKnowsMore())
    (await import('../../hosts/node/net/system-lookup.ts')).startSystemLookup();
  return { sockets, coreFolder: dumpcore, files: reportPath !== undefined && mayStall(reportPath) ? [reportPath] : [] };
}
