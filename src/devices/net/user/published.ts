import { TenderError } from '../../../errors.ts';
import { printable } from '../../../text.ts';
import { parseAddress } from './ip.ts';

/** A port of the host that leads to a port of the guest. */
export interface Publication {
  /** Where to listen. The default is 127.0.0.1. */
  readonly address?: string;
  /** 0 picks a free port. */
  readonly port: number;
  readonly guestPort: number;
  /** The default is `tcp`. */
  readonly protocol?: 'tcp' | 'udp';
}

export type PublishedPort = Required<Publication>;

const LOOPBACK = '127.0.0.1';

/** Fills in the defaults, and refuses what cannot be published. */
export function checkPublication({
  address = LOOPBACK,
  port,
  guestPort,
  protocol = 'tcp',
}: Publication): PublishedPort {
  const refuse = (what: string, value: unknown, advice: string): TenderError =>
    new TenderError('BAD_OPTION', `cannot publish with the ${what} '${printable(String(value))}'; give ${advice}`);
  const isPort = (value: number): boolean => Number.isInteger(value) && value >= 0 && value <= 0xffff;
  if (!isPort(port)) throw refuse('port', port, 'a number from 1 to 65535, or 0 for a free one');
  if (!isPort(guestPort) || guestPort === 0) throw refuse('guest port', guestPort, 'a number from 1 to 65535');
  if (address !== 'localhost' && parseAddress(address) === undefined)
    throw refuse('address', address, 'an IP address, or 0.0.0.0 for all');
  return { address: address === 'localhost' ? LOOPBACK : address, port, guestPort, protocol };
}
