import type { Failure } from '../../../src/devices/net/user/host-network.ts';
import { systemCode } from '../../../src/errors.ts';

const FAILURES: Readonly<Record<string, Failure | undefined>> = {
  EMFILE: 'exhausted',
  ENFILE: 'exhausted',
  ECONNREFUSED: 'refused',
  ECONNRESET: 'refused',
  EACCES: 'forbidden',
  EPERM: 'forbidden',
};

export function failureOf(error: unknown): Failure {
  return FAILURES[systemCode(error) ?? ''] ?? 'unreachable';
}
