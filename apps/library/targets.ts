import { MIB } from '../../abi/architecture.ts';
import { MEMORY_STEP } from '../../abi/boot.ts';
import { MUEN_INFO_WINDOW, XEN_APIC_WINDOW } from '../../abi/device-windows.ts';
import { HYPERCALL_WINDOW } from '../../abi/hvt.ts';
import type { TargetTable } from '../../src/machine/targets.ts';

const REBUILD = 'or rebuild it for hvt or spt';
const VIRTUAL_MACHINE = { mode: 'kernel', memoryStep: MEMORY_STEP, diesOfSignals: false } as const;

export const TARGETS: TargetTable = {
  hvt: {
    ...VIRTUAL_MACHINE,
    deviceWindow: HYPERCALL_WINDOW,
    loadTender: async () => (await import('../../tenders/hvt/tender.ts')).HvtTender,
  },
  spt: {
    mode: 'user',
    deviceWindow: HYPERCALL_WINDOW,
    memoryStep: MIB,
    diesOfSignals: true,
    loadTender: async () => (await import('../../tenders/spt/tender.ts')).SptTender,
  },
  virtio: {
    ...VIRTUAL_MACHINE,
    ignoresExcessMemory: true,
    deviceWindow: { start: 0, end: 0 },
    loadTender: async () => (await import('../../tenders/virtio/tender.ts')).VirtioTender,
  },
  xen: {
    ...VIRTUAL_MACHINE,
    deviceWindow: XEN_APIC_WINDOW,
    loadTender: async () => (await import('../../tenders/xen/tender.ts')).XenTender,
  },
  muen: {
    ...VIRTUAL_MACHINE,
    deviceWindow: MUEN_INFO_WINDOW,
    loadTender: async () => (await import('../../tenders/muen/tender.ts')).MuenTender,
  },
  genode: { refusal: `it is a genode image, which needs the Genode OS framework; run it there, ${REBUILD}` },
  unknown: { refusal: `it is for a Solo5 target that ts-tender does not know; upgrade ts-tender, ${REBUILD}` },
};
