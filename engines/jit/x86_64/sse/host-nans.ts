const probe = new DataView(new ArrayBuffer(8));
probe.setFloat64(0, probe.getFloat64(0) / probe.getFloat64(0));

/** Only V8, and Bun in imitation, start a stack trace with the error's name. */
const isV8 = new Error().stack?.startsWith('Error') === true && !('Bun' in globalThis);

/**
 * Of the CPUs that run WebAssembly, only x86 makes 0/0 a negative NaN. And only for V8 does a test show which of two
 * NaNs its optimizing compiler gives.
 */
export const HOST_HAS_X86_NANS: boolean = probe.getInt8(0) < 0 && isV8;
