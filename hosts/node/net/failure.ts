import type { Failure } from '../../../src/devices/net/user/host-network.ts';
import { systemCode } from '../../../src/errors.ts';

export function failureOf(error: unknown): Failure {
  const code = systemCode(error);
  if (code === 'EMFILE' || code === 'ENFILE') return 'exhausted';
  return code === 'ECONNREFUSED' || code === 'ECONNRESET' ? 'refused' : 'unreachable';
}
