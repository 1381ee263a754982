import { hostCpuFeatures } from '../../hosts/node/cpu-features.ts';
import { SystemCallError } from '../../hosts/node/linux.ts';
import type { Continuation } from '../../src/cpu/engine.ts';
import { ArmRegisters, systemEncoding, systemId } from './aarch64/registers.ts';
import type { KvmCpu } from './cpu.ts';
import type { VirtualMachine } from './virtual-machine.ts';

/** The supervisor leaves these switched off. */
const SWITCHED_OFF = /^(avx|amx|fma|f16c|xop|xsave|vaes|vpclmul|apx|sve|sme)/;
const TIME_STAMP_COUNTER = 0x10n;
/** KVM_REG_ARM_TIMER_CNT */
const VIRTUAL_COUNT = systemId(systemEncoding(3, 14, 3, 2));
/** KVM ignores a value within a second of the counter's own, taking it for an attempt to synchronise CPUs. */
const FAR = 2n ** 40n;

interface Counter {
  read(): bigint;
  write(value: bigint): void;
}

function counterOf(machine: VirtualMachine, { registers }: KvmCpu): Counter {
  if (registers instanceof ArmRegisters)
    return { read: () => registers.getReal(VIRTUAL_COUNT), write: (value) => registers.setReal(VIRTUAL_COUNT, value) };
  const transfer = (request: 'GET_MSRS' | 'SET_MSRS', value: bigint): bigint => {
    const list = BigUint64Array.of(1n, TIME_STAMP_COUNTER, value);
    machine.control(request, list);
    return list[2];
  };
  return { read: () => transfer('GET_MSRS', 0n), write: (value) => void transfer('SET_MSRS', value) };
}

export function kvmContinuation(machine: VirtualMachine, cpu: KvmCpu): Continuation {
  const counter = counterOf(machine, cpu);
  return {
    features: () => hostCpuFeatures().filter((feature) => !SWITCHED_OFF.test(feature)),
    save: () => ({ counter: counter.read() }),
    restore({ counter: saved }): string | undefined {
      try {
        for (const value of [saved + FAR, saved]) counter.write(value);
        if (counter.read() >= saved) return undefined;
      } catch (error) {
        if (!(error instanceof SystemCallError)) throw error;
      }
      return "the guest's clock would go back, since this KVM cannot set its counter";
    },
  };
}
