import { accessSync, constants } from 'node:fs';
import { beforeEach, describe } from 'vitest';
import { boot } from '../../apps/library/index.ts';
import { processEngine } from '../engines/process/support.ts';
import { type Facility, libunicorn, need } from './facilities.ts';
import { guestImage } from './paths.ts';
import { tenderCommand } from './processes.ts';

const HOST_ARCHITECTURE = process.arch === 'arm64' ? 'aarch64' : 'x86_64';

const kvm: Facility = {
  name: 'access to /dev/kvm',
  installable: false,
  present() {
    try {
      accessSync('/dev/kvm', constants.R_OK | constants.W_OK);
      return true;
    } catch {
      return false;
    }
  },
};

/** The targets for x86_64 only, which have a platform in place of a tender of Solo5's. */
export const BOARDS = ['virtio', 'xen', 'muen'];
export const ALL_TARGETS = ['hvt', 'spt', ...BOARDS];

const ENGINES = {
  jit: { architectures: ['x86_64', 'aarch64'], targets: ALL_TARGETS, needs: [] },
  unicorn: { architectures: ['x86_64', 'aarch64'], targets: ['hvt', 'spt'], needs: [libunicorn] },
  process: { architectures: ['x86_64'], targets: ['hvt', 'spt'], needs: [processEngine] },
  kvm: { architectures: [HOST_ARCHITECTURE], targets: ['hvt'], needs: [kvm] },
};

function platform(engine, architecture, target) {
  const image = (name) => guestImage(name, target, architecture);
  const start = (name, args = [], options = {}) =>
    boot(image(name), { engine, args, memory: 8, timeout: 30_000, ...options });
  return {
    engine,
    architecture,
    target,
    boot: start,
    /** Runs a guest to its end through the library. */
    async run(name, args = [], options = {}) {
      const notices: string[] = [];
      const guest = await start(name, args, { onNotice: (notice) => notices.push(notice), ...options });
      return { ...(await guest.exited), output: guest.output, notices };
    },
    command: (flags, name, ...args) =>
      tenderCommand(
        BOARDS.includes(target) ? 'run' : target,
        `--engine=${engine}`,
        ...flags,
        '--',
        image(name),
        ...args,
      ),
  };
}

/** Repeats a suite for every engine, architecture and target that go together. TS_TENDER_ENGINES narrows the engines. */
export function onEveryPlatform(
  suite: (on: ReturnType<typeof platform>) => void,
  only: string | string[] = ['hvt', 'spt'],
) {
  const chosen = process.env.TS_TENDER_ENGINES?.split(',') ?? Object.keys(ENGINES);
  for (const engine of chosen) {
    const { architectures, targets, needs } = ENGINES[engine];
    for (const architecture of architectures) {
      for (const target of targets.filter((name) => [only].flat().includes(name))) {
        if (architecture !== 'x86_64' && BOARDS.includes(target)) continue;
        describe(`${engine} ${architecture} ${target}`, () => {
          beforeEach((context) => need(context, ...needs));
          suite(platform(engine, architecture, target));
        });
      }
    }
  }
}
