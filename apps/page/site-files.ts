// The files that the page expects beside it, and that the command line puts there.

export interface Example {
  readonly title: string;
  /** Under images/. */
  readonly image: string;
  readonly args?: string;
}

/** The image that was given to `ts-tender web`. */
export const OWN_IMAGE = 'unikernel.bin';

export const EXAMPLES: readonly Example[] = [
  { title: 'Web server', image: 'x86_64/test_site.hvt' },
  { title: 'Hello', image: 'x86_64/test_hello.hvt', args: 'Hello_Solo5' },
  { title: 'Hello on Arm', image: 'aarch64/test_hello.spt', args: 'Hello_Solo5' },
  { title: 'Hello on virtio', image: 'x86_64/test_hello.virtio', args: 'Hello_Solo5' },
  { title: 'Disk', image: 'x86_64/test_block.hvt' },
  { title: 'Flood', image: 'x86_64/test_console.hvt', args: 'flood' },
  { title: 'Crash', image: 'x86_64/test_fault.hvt', args: 'null-write' },
];

export function examplePath({ image }: Example): string {
  return `examples/${image}`;
}
