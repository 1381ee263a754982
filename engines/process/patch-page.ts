import { FIRST_IMAGE_ADDRESS, PAGE_SIZE } from '../../abi/architecture.ts';

/** A page for code of ours that guest text is patched to jump to. It is read-only, and no boot info reaches it. */
export const PATCH_PAGE = { start: FIRST_IMAGE_ADDRESS - PAGE_SIZE, end: FIRST_IMAGE_ADDRESS } as const;
