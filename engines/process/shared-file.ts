import { checked, linux } from '../../hosts/node/linux.ts';

const MFD_CLOEXEC_AND_ALLOW_SEALING = 3;
const F_ADD_SEALS = 1033;
const SEAL_SIZE_FOR_GOOD = 7;
const PROT_READ_WRITE = 3;
const MAP_SHARED = 1;

/** An anonymous file, mapped here, that another process can map too. A page costs memory once it is touched. */
export class SharedFile {
  readonly fd: number;
  readonly address: number;
  readonly #size: number;

  constructor(name: string, size: number) {
    const { memfdCreate, ftruncate, fcntl, mmap, close } = linux();
    this.#size = size;
    this.fd = checked('memfd_create', memfdCreate(name, MFD_CLOEXEC_AND_ALLOW_SEALING));
    try {
      checked('ftruncate', ftruncate(this.fd, size));
      // A file that shrank would kill the tender with SIGBUS.
      checked('fcntl', fcntl(this.fd, F_ADD_SEALS, SEAL_SIZE_FOR_GOOD));
      this.address = checked('mmap', mmap(0, size, PROT_READ_WRITE, MAP_SHARED, this.fd, 0));
    } catch (error) {
      close(this.fd);
      throw error;
    }
  }

  view(offset: number, length: number): ArrayBuffer {
    return linux().view(this.address + offset, length);
  }

  close(): void {
    linux().munmap(this.address, this.#size);
    linux().close(this.fd);
  }
}
