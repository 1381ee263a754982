export function hex(value: number | bigint): string {
  return `0x${value.toString(16)}`;
}

/** Spells out control and direction characters, so that untrusted text cannot steer a terminal or forge a line. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu, (character) => {
    const code = character.charCodeAt(0);
    return code < 0x100 ? `\\x${code.toString(16).padStart(2, '0')}` : `\\u${code.toString(16)}`;
  });
}
