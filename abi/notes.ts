export const SOLO5_NOTE_NAME = 'Solo5';
export const ABI_NOTE_TYPE = 0x3149_4241;
export const MANIFEST_NOTE_TYPE = 0x3154_464d;
/** Between the note's header and the manifest, which is aligned to 8 bytes. */
export const MANIFEST_NOTE_PADDING = 4;

/** ts-tender's own note holds a u32 of flags. */
export const TENDER_NOTE_NAME = 'ts-tender';
export const TENDER_NOTE_TYPE = 1;
export const ABORTS_BY_HYPERCALL = 1;

/** Indexed by the ABI note's target field. */
export const TARGETS = ['unknown', 'hvt', 'spt', 'virtio', 'muen', 'genode', 'xen'] as const;
export type Target = (typeof TARGETS)[number];

export const X86_ONLY: readonly Target[] = ['virtio', 'muen', 'xen'];

/** Of every target but muen. They differ in ELF layout only. */
export const ABI_VERSIONS: readonly number[] = [1, 2];
/** Each earlier one has another form of subject info. */
export const MUEN_ABI_VERSIONS: readonly number[] = [4];
