import { hexOfBytes } from '../bytes.ts';
import type { Stop } from './engine.ts';

/** How an engine gives up on a valid instruction that it does not implement. */
export function unsupportedInstruction(bytes: Uint8Array): Stop {
  const spelling = hexOfBytes(bytes, ' ');
  return { kind: 'failure', reason: `unsupported instruction ${spelling}`, advice: 'try --engine=unicorn' };
}
