// Numbers from Linux's <linux/kvm.h>.

/** Each is KVM_ and its name. A request's number holds the size of its argument. */
export const REQUESTS = {
  CREATE_VM: 0xae01,
  CHECK_EXTENSION: 0xae03,
  GET_VCPU_MMAP_SIZE: 0xae04,
  CREATE_VCPU: 0xae41,
  SET_USER_MEMORY_REGION: 0x4020_ae46,
  RUN: 0xae80,
  SET_SIGNAL_MASK: 0x4004_ae8b,
  // x86_64
  GET_SUPPORTED_CPUID: 0xc008_ae05,
  SET_CPUID2: 0x4008_ae90,
  GET_TSC_KHZ: 0xaea3,
  GET_REGS: 0x8090_ae81,
  SET_REGS: 0x4090_ae82,
  GET_SREGS: 0x8138_ae83,
  SET_SREGS: 0x4138_ae84,
  GET_MSRS: 0xc008_ae88,
  SET_MSRS: 0x4008_ae89,
  GET_XSAVE: 0x9000_aea4,
  SET_XSAVE: 0x5000_aea5,
  // aarch64
  ARM_PREFERRED_TARGET: 0x8020_aeaf,
  ARM_VCPU_INIT: 0x4020_aeae,
  GET_ONE_REG: 0x4010_aeab,
  SET_ONE_REG: 0x4010_aeac,
  SET_GUEST_DEBUG: 0x4208_ae9b,
} as const;

export type Request = keyof typeof REQUESTS;

/** A zeroed argument for a request. */
export function argumentFor(request: Request): DataView {
  return new DataView(new ArrayBuffer((REQUESTS[request] >>> 16) & 0x3fff));
}

export const Capability = { IMMEDIATE_EXIT: 136, ARM_VM_IPA_SIZE: 165 } as const;

export const Exit = { IO: 2, DEBUG: 4, HLT: 5, MMIO: 6, SHUTDOWN: 8, FAIL_ENTRY: 9, INTERNAL_ERROR: 17 } as const;

/** Offsets in `struct kvm_run`. Those from `detail` on depend on the reason. */
export const RUN = {
  immediateExit: 1,
  reason: 8,
  detail: 32,
  io: { isWrite: 32, size: 33, port: 34, dataOffset: 40 },
  mmio: { address: 32, data: 40, size: 48, isWrite: 52 },
} as const;
