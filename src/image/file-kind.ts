/** How much of a file tells its kind. */
export const TELLING_BYTES = 512;

const UNPACK = 'unpack it first';
const KINDS: readonly (readonly [RegExp, string])[] = [
  [/^1f8b/, `it is compressed with gzip; ${UNPACK} (gunzip)`],
  [/^fd377a585a/, `it is compressed with xz; ${UNPACK} (unxz)`],
  [/^28b52ffd/, `it is compressed with zstd; ${UNPACK} (unzstd)`],
  [/^425a68/, `it is compressed with bzip2; ${UNPACK} (bunzip2)`],
  [/^504b0304/, `it is a zip archive; ${UNPACK}`],
  [/^.{514}7573746172/, `it is a tar archive; ${UNPACK}`],
  [/^8974656e6465722d73/, 'it is a snapshot, not an image; resume it, as with "ts-tender resume"'],
  [/^8974656e6465722d72/, 'it is a recording, not an image; replay it, as with "ts-tender replay"'],
  [/^4d5a/, 'it is a Windows program, not a unikernel; build one for Solo5'],
  [/^(cffaedfe|cafebabe)/, 'it is a macOS program, not a unikernel; build one for Solo5'],
  [/^.{1020}55aa/, 'it is a bootable disk, not a unikernel; give the image that the disk was made from'],
];

export function isElf(bytes: Uint8Array): boolean {
  return String.fromCharCode(...bytes.subarray(0, 4)) === '\x7fELF';
}

/** Says what a file that is not ELF seems to be, and what to do about it. */
export function describeForeignFile(bytes: Uint8Array): string {
  if (bytes.length === 0) return 'it is empty; build or download it again';
  const head = bytes.subarray(0, TELLING_BYTES);
  const digits = Array.from(head, (byte) => byte.toString(16).padStart(2, '0')).join('');
  const known = KINDS.find(([magic]) => magic.test(digits));
  if (known) return known[1];
  const text = new TextDecoder().decode(head);
  if (text.startsWith('version https://git-lfs')) return 'it is a Git LFS pointer; run "git lfs pull" to get the image';
  if (/^\s*<(!doctype|html)/i.test(text)) return 'it is a web page, perhaps from a failed download; download it again';
  const kind = head.every((byte) => byte >= 9) ? 'text, not' : 'not';
  return `it is ${kind} an ELF file; give a Solo5 unikernel, such as app.hvt`;
}
