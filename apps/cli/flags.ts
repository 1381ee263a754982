export interface Flag {
  /** As it is typed: `--mem=MB`, `--net:NAME=SOURCE`, `--trace[=FILE]`, `--gdb`. */
  readonly usage: string;
  readonly help: string;
}

/** The options of `hvt`, `spt` and `run`, under their headings in the help. */
export const GUEST_FLAGS: Readonly<Record<string, readonly Flag[]>> = {
  'Machine:': [
    { usage: '--mem=MB', help: 'guest memory (default 512)' },
    { usage: '--engine=ENGINE', help: 'auto (default), jit, process, kvm or unicorn' },
    { usage: '--timeout=SECONDS', help: 'end the guest after this long, with status 124' },
    { usage: '--x-exec-heap', help: 'let the guest execute its heap' },
  ],
  'Network:': [
    { usage: '--net:NAME=SOURCE', help: '@user (needs no root), a TAP interface, or @FD' },
    { usage: '--net-mac:NAME=MAC', help: 'its MAC address (default random)' },
    { usage: '--net-mtu:NAME=BYTES', help: 'the MTU of @user or @FD (default 1500)' },
    { usage: '--publish:NAME=PORTS', help: '@user: forward [ADDRESS:]PORT:GUESTPORT[/udp]' },
    { usage: '--net-subnet:NAME=CIDR', help: '@user: its subnet (default 10.0.0.0/24)' },
    { usage: '--net-allow-host:NAME', help: "@user: let the guest reach the host's loopback" },
  ],
  'Disks:': [
    { usage: '--block:NAME=PATH', help: 'a raw file or block device' },
    { usage: '--block-sector-size:NAME=N', help: 'a power of two (default 512)' },
    { usage: '--block-readonly:NAME', help: "fail the guest's writes" },
    { usage: '--block-sync:NAME', help: 'sync each write' },
  ],
  'Debugging:': [
    { usage: '--gdb', help: 'wait for gdb on localhost' },
    { usage: '--gdb-port=PORT', help: 'the same, on this port (default 1234)' },
    { usage: '--dumpcore=DIR', help: 'write a core file on an abort or a fault' },
    { usage: '--trace[=FILE]', help: 'list every hypercall or system call' },
    { usage: '--pcap:NAME=FILE', help: "capture a network device's frames" },
    { usage: '--profile=FILE', help: 'write a .cpuprofile of the guest' },
    { usage: '--report=FILE', help: 'write how the guest ended as JSON' },
  ],
};

export function flagName({ usage }: Flag): string {
  return usage.split(/[:=[]/)[0];
}
