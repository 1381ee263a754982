export const MAGIC_SIZE = 12;

/** A version is never reused, and every one that was released keeps opening. */
export const FORMATS = {
  snapshot: { magic: '\x89tender-snap', version: 1, flag: '--snapshot', command: 'resume' },
  recording: { magic: '\x89tender-rec\n', version: 1, flag: '--record', command: 'replay' },
} as const;

export type FormatName = keyof typeof FORMATS;

export function formatOf(bytes: Uint8Array): FormatName | undefined {
  const magic = String.fromCharCode(...bytes.subarray(0, MAGIC_SIZE));
  return (['snapshot', 'recording'] as const).find((name) => FORMATS[name].magic === magic);
}
