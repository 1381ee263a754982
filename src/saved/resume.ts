import type { Engine } from '../cpu/engine.ts';
import { TenderError } from '../errors.ts';
import type { Host } from '../host.ts';
import type { Devices } from '../machine/devices.ts';
import type { EngineRow } from '../machine/engines.ts';
import type { Harness } from '../machine/harness.ts';
import type { SavedDevice, Snapshot } from '../machine/saved-state.ts';
import type { Services } from '../machine/tender.ts';
import { lackOfFeatures } from './origin.ts';
import { SAVED_REGISTERS } from './snapshot-file.ts';

/** The process engine has to measure its counter's rate, so two of its figures for one CPU differ by less than this. */
const RATE_TOLERANCE = 5e-4;

/** Gives the engine what its registers do not hold, or says why it cannot have that. */
function continueCpu(snapshot: Snapshot, name: string, engine: Engine, keepsTime: boolean): string | undefined {
  const { continuation, counterHz } = engine;
  if (!continuation) return 'it resumes no snapshots';
  if (keepsTime && !(Math.abs(counterHz - snapshot.counterHz) <= RATE_TOLERANCE * counterHz))
    return `the guest keeps time by a counter of ${snapshot.counterHz} Hz, and this one has ${counterHz}`;
  const lack = lackOfFeatures(snapshot.origin, continuation.features());
  if (lack !== undefined) return lack;
  if (snapshot.hidden.extended && name !== snapshot.engine) return 'the guest was using registers that it lacks';
  return continuation.restore(snapshot.hidden);
}

/** The engine that took the snapshot first, and each refusing what it cannot go on with. */
export function resumingEngines<Name extends string, OwnHost extends Host>(
  table: readonly EngineRow<Name, OwnHost>[],
  snapshot: Snapshot,
): EngineRow<Name, OwnHost>[] {
  const isOriginal = ({ name }: EngineRow): number => Number(name === snapshot.engine);
  return table
    .toSorted((a, b) => isOriginal(b) - isOriginal(a))
    .map((row) => ({
      ...row,
      ...(row.name === snapshot.engine && { isPreferred: true, passedOver: undefined }),
      obstacle: row.snapshots ? row.obstacle : () => 'it resumes no snapshots; leave --engine out',
      async start(request): Promise<Engine> {
        const engine = await row.start(request);
        const reason = continueCpu(snapshot, row.name, engine, request.config.mode === 'kernel');
        if (reason === undefined) return engine;
        engine.close();
        const advice =
          snapshot.engine !== 'jit'
            ? 'take the snapshot again, with --engine=jit if it is to resume anywhere'
            : row.name === 'jit'
              ? 'upgrade ts-tender'
              : 'use --engine=jit';
        throw new TenderError('ENGINE_UNAVAILABLE', `${reason}; ${advice}`);
      },
    }));
}

function checkDevice(saved: SavedDevice, handle: number, { nets, blocks }: Devices): void {
  const [what, then, now] =
    saved.type === 'NET_BASIC'
      ? ['an MTU', saved.mtu, nets.get(handle)?.mtu]
      : ['a disk', saved.capacity, blocks.get(handle)?.disk.capacity];
  if (now === then) return;
  throw new TenderError(
    'DEVICE_UNAVAILABLE',
    `${saved.name}: the snapshot's guest knows ${what} of ${then} bytes, and this has ${now}; attach one like that`,
  );
}

export function resuming(snapshot: Snapshot): Harness {
  let services: Services;
  return {
    devices(devices): Devices {
      for (const [index, saved] of snapshot.origin.devices.entries()) checkDevice(saved, index + 1, devices);
      const { monotonic, wall } = devices.clock;
      // It goes on from its first use, so that it cannot get ahead of the engine's counter.
      let offset: bigint | undefined;
      const continued = (): bigint => {
        offset ??= snapshot.clock - monotonic();
        return monotonic() + offset;
      };
      return { ...devices, clock: { wall, monotonic: continued } };
    },
    services(given): Services {
      services = given;
      return given;
    },
    boot(): void {
      const { engine, image } = services;
      for (const { address, bytes } of snapshot.runs) engine.memory.bytes.set(bytes, address);
      for (const name of SAVED_REGISTERS[image.architecture])
        if (name in snapshot.registers) engine.registers.set(name, snapshot.registers[name]);
    },
    begin: (tender) => tender.restore?.(snapshot.tender),
  };
}
