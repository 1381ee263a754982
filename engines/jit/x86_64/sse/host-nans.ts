const probe = new DataView(new ArrayBuffer(8));
probe.setFloat64(0, probe.getFloat64(0) / probe.getFloat64(0));

/** Of the CPUs that run WebAssembly, only x86 makes 0/0 a negative NaN. */
export const HOST_HAS_X86_NANS: boolean = probe.getInt8(0) < 0;
