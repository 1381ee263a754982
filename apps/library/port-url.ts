import type { PublishedPort } from '../../src/devices/net/user/published.ts';

const HTTPS_PORT = 443;

/** Where a client on this host finds a published port. */
export function urlOf({ address, port, guestPort }: PublishedPort): string {
  const host = address === '0.0.0.0' ? '127.0.0.1' : address === '::' ? '::1' : address;
  return `${guestPort === HTTPS_PORT ? 'https' : 'http'}://${host.includes(':') ? `[${host}]` : host}:${port}`;
}
