import { MIB } from '../../abi/architecture.ts';
import { MEMORY_STEP } from '../../abi/boot.ts';
import { HYPERCALL_WINDOW } from '../../abi/hvt.ts';
import type { TargetTable } from '../../src/machine/targets.ts';

const REBUILD = 'or rebuild it for hvt or spt';

export const TARGETS: TargetTable = {
  hvt: {
    mode: 'kernel',
    deviceWindow: HYPERCALL_WINDOW,
    memoryStep: MEMORY_STEP,
    diesOfSignals: false,
    loadTender: async () => (await import('../../tenders/hvt/tender.ts')).HvtTender,
  },
  spt: {
    mode: 'user',
    deviceWindow: HYPERCALL_WINDOW,
    memoryStep: MIB,
    diesOfSignals: true,
    loadTender: async () => (await import('../../tenders/spt/tender.ts')).SptTender,
  },
  virtio: { refusal: 'it is a virtio image, which runs under QEMU; use "ts-tender virtio"' },
  muen: { refusal: `it is a muen image, which needs the Muen separation kernel; run it there, ${REBUILD}` },
  genode: { refusal: `it is a genode image, which needs the Genode OS framework; run it there, ${REBUILD}` },
  xen: { refusal: `it is a xen image, which needs a Xen host; start it there with "xl create", ${REBUILD}` },
  unknown: { refusal: `it is for a Solo5 target that ts-tender does not know; upgrade ts-tender, ${REBUILD}` },
};
