import type { Flag } from '../library/options/row.ts';
import { SPELLINGS, type Spelling } from '../library/options/spelling.ts';

/** One without a `key` sets no option of the library, and the command reads it itself. */
export type CommandFlag = Omit<Flag, 'heading'> &
  Partial<Pick<Spelling, 'key' | 'deviceType'>> & { readonly heading: string };

/** The options of `hvt`, `spt` and `run`. */
export const GUEST_FLAGS: readonly CommandFlag[] = [
  ...SPELLINGS,
  { usage: '--watch', heading: 'Machine', help: 'boot the image again whenever a build replaces it' },
  {
    usage: '--no-sandbox',
    heading: 'Machine',
    help: 'leave the tender all of your rights',
    qemu: 'jit only: leave the tender all of your rights',
  },
  {
    usage: '--simulate=SEED',
    heading: 'Machine',
    help: 'run in virtual time, the same way for each use of this number',
  },
  { usage: '--snapshot=FILE', heading: 'Saving', help: 'save the guest here for "ts-tender resume", and exit with 0' },
  { usage: '--snapshot-when=REGEXP', heading: 'Saving', help: 'as soon as its console matches this' },
  { usage: '--report=FILE', heading: 'Debugging', help: 'write how the guest ended as JSON' },
];

const SOLO5_VIRTIO = 'As in solo5-virtio-run';

/** The options of `virtio` that `run` lacks. */
export const VIRTIO_FLAGS: readonly CommandFlag[] = [
  { usage: '-n TAP[:MTU]', heading: SOLO5_VIRTIO, help: "attach the manifest's next network device" },
  { usage: '-d PATH', heading: SOLO5_VIRTIO, help: "attach the manifest's next block device" },
  {
    usage: '-H kvm|qemu',
    heading: SOLO5_VIRTIO,
    help: 'use KVM, or emulate (default: KVM where it is fast)',
  },
  { usage: '-q', heading: SOLO5_VIRTIO, help: "do not print QEMU's command" },
];
