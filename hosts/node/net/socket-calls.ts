import type Koffi from 'koffi';
import { bindFunctions, isPlainNode, loadKoffi, type NativeFunction } from '../koffi.ts';

const SIGNATURES = {
  bind: 'int bind(int, uintptr_t, unsigned int)',
  calloc: 'uintptr_t calloc(size_t, size_t)',
  close: 'int close(int)',
  getsockname: 'int getsockname(int, uintptr_t, void *)',
  interfaceIndex: 'unsigned int if_nametoindex(const char *)',
  ioctl: 'int ioctl(int, unsigned long, void *)',
  recvmsg: 'long recvmsg(int, uintptr_t, int)',
  sendmsg: 'long sendmsg(int, uintptr_t, int)',
  setsockopt: 'int setsockopt(int, int, int, const void *, unsigned int)',
  socket: 'int socket(int, int, int)',
} as const;

export type SocketCalls = Readonly<Record<keyof typeof SIGNATURES, NativeFunction>> & {
  readonly koffi: typeof Koffi;
};

let bound: SocketCalls | undefined | null = null;

/** What Linux's sockets can do and Node's cannot. Absent elsewhere, and wherever koffi does not load. */
export function socketCalls(): SocketCalls | undefined {
  if (bound === null) bound = bind();
  return bound;
}

function bind(): SocketCalls | undefined {
  const { platform, arch } = process;
  // The layouts are those of 64-bit Linux, and other runtimes have no libuv to watch a socket with.
  if (platform !== 'linux' || (arch !== 'x64' && arch !== 'arm64') || !isPlainNode()) return undefined;
  try {
    const koffi = loadKoffi('HOST_FAILURE', '@user');
    return typeof koffi.node.poll === 'function'
      ? { ...bindFunctions(koffi.load(null), SIGNATURES), koffi }
      : undefined;
  } catch {
    return undefined;
  }
}
