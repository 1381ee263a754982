import type { Stop } from './engine.ts';

/** How an engine gives up on a valid instruction that it does not implement. */
export function unsupportedInstruction(bytes: Uint8Array): Stop {
  const spelling = Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join(' ');
  return { kind: 'failure', reason: `unsupported instruction ${spelling}`, advice: 'try --engine=unicorn' };
}
