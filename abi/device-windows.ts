// Where platforms have devices in place of memory.

/** The local APIC. */
export const XEN_APIC_WINDOW = { start: 0xfee0_0000, end: 0xfee0_1000 } as const;

/** The subject info, and then a page of scheduling info. */
export const MUEN_INFO_WINDOW = { start: 0xe_0000_0000, end: 0xe_0000_9000 } as const;
