import type { Subnet } from '../../src/devices/net/user/addresses.ts';
import type { ErrorCode } from '../../src/errors.ts';
import type { EndRequest, SparseFile } from '../../src/host.ts';
import type { Usage } from './usage.ts';

/** A network has its gateway beside the guest, or hands its frames to the caller. */
export type NetSource = { readonly kind: 'user'; readonly subnet?: Subnet } | { readonly kind: 'frames' };
/** What a disk starts with, or the size of a blank one. */
export type DiskSource = Blob | number;

/** What a machine is attached to, by handle. */
export interface Wiring {
  readonly nets: ReadonlyMap<number, NetSource>;
  readonly disks: ReadonlyMap<number, DiskSource>;
}

/** `taken` answers `data`, and `reset` is the last word on a connection that did not end in good order. */
export type ConnectionMessage = { readonly type: 'connection'; readonly id: number } & (
  | { readonly event: 'data'; readonly bytes: Uint8Array }
  | { readonly event: 'taken'; readonly count: number }
  | { readonly event: 'end' | 'reset' }
);

/** Each side has one batch under way at most, so neither can flood the other. */
export type FrameMessage =
  | { readonly type: 'frames'; readonly handle: number; readonly frames: readonly Uint8Array[] }
  | { readonly type: 'frames-taken'; readonly handle: number };

export type CallerMessage =
  | { readonly type: 'end'; readonly request: EndRequest }
  | { readonly type: 'console-taken' }
  | { readonly type: 'snapshot' }
  | { readonly type: 'connect'; readonly id: number; readonly handle: number; readonly guestPort: number }
  | ConnectionMessage
  | FrameMessage;

export type HostMessage =
  | { readonly type: 'notice'; readonly notice: string }
  | { readonly type: 'console'; readonly bytes: Uint8Array }
  | { readonly type: 'usage'; readonly usage: Usage }
  | { readonly type: 'snapshot'; readonly result: Uint8Array | { readonly code: ErrorCode; readonly message: string } }
  | { readonly type: 'core'; readonly core: SparseFile }
  | { readonly type: 'disk'; readonly handle: number; readonly changes: SparseFile }
  | ConnectionMessage
  | FrameMessage;

/** The buffers of `moved` go with the message, uncopied. */
export type Post<Message> = (message: Message, moved?: readonly Uint8Array[]) => void;

export function postingTo<Message>(port: MessagePort): Post<Message> {
  return (message, moved = []) =>
    port.postMessage(
      message,
      moved.map(({ buffer }) => buffer),
    );
}
