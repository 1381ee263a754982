/**
 * What the parts of a machine will need once the tender is confined. Each adds its own as it starts, on the machine's
 * thread, which is also the one that confines. Nothing reads these in the library.
 */
export const NEEDS = {
  /** Files that will be opened for writing later. */
  files: new Set<string>(),
  /** Private folders, made if they are missing, whose files will be read, written and removed. */
  caches: new Set<string>(),
  /** Processes that will be sent signals. */
  children: new Set<number>(),
} as const;
