import { COMMAND_LINE_ADDRESS, MANIFEST_ADDRESS } from '../../abi/boot.ts';
import { HYPERCALL_WINDOW } from '../../abi/hvt.ts';
import { encodeManifest } from '../../abi/manifest.ts';
import type { Bus, Engine } from '../../src/cpu/engine.ts';
import { PROGRAM_COUNTER, STACK_POINTER } from '../../src/cpu/registers.ts';
import { hostClock } from '../../src/devices/clock.ts';
import type { Image } from '../../src/image/image.ts';
import { layoutOf } from '../../src/image/layout.ts';
import { parseImage } from '../../src/image/parse-image.ts';
import { Control } from '../../src/machine/control.ts';
import { type Devices, openDevices } from '../../src/machine/devices.ts';
import { Machine } from '../../src/machine/machine.ts';
import type { Observer } from '../../src/machine/observer.ts';
import type { MachineHost, MachineSpec } from '../../src/machine/spec.ts';
import { HvtTender } from '../../tenders/hvt/tender.ts';
import { SptTender } from '../../tenders/spt/tender.ts';
import { startEngine } from './engines.ts';

const ENTRY_STATE = { x86_64: { argument: 'rdi', stackGap: 8 }, aarch64: { argument: 'x0', stackGap: 16 } } as const;

function load(
  { memory, registers }: Engine,
  image: Image,
  spec: MachineSpec,
  devices: Devices,
  bootInfo: number,
): void {
  for (const { address, data } of image.segments) memory.bytes.set(data, address);
  memory.bytes.set(encodeManifest(devices.manifest), MANIFEST_ADDRESS);
  memory.bytes.set(spec.commandLine, COMMAND_LINE_ADDRESS);
  const { argument, stackGap } = ENTRY_STATE[image.architecture];
  registers.set(PROGRAM_COUNTER[image.architecture], BigInt(image.entry));
  registers.set(STACK_POINTER[image.architecture], BigInt(spec.memorySize - stackGap));
  registers.set(argument, BigInt(bootInfo));
}

/** Opens the devices, starts an engine and loads the image. If any step fails, nothing stays open. */
export async function assembleMachine(spec: MachineSpec, host: MachineHost): Promise<Machine> {
  const image = parseImage(spec.imageBytes, spec.imageName);
  const control = new Control(spec.control);
  const devices = await openDevices(spec, control.doorbell, host);
  const opened: { close(): unknown }[] = [devices];
  try {
    // The engine needs its bus before there is a machine, but calls it only once that runs.
    const bus: Bus = {
      writePort: (port, size, value) => machine.serve(() => machine.tender.writePort(port, size, value)),
      writeDevice: (address, size, value) => machine.serve(() => machine.tender.writeDevice(address, size, value)),
      systemCall: () => machine.serve(() => machine.tender.systemCall()),
    };
    const config = {
      architecture: image.architecture,
      mode: image.target === 'hvt' ? 'kernel' : 'user',
      layout: layoutOf(image, spec.memorySize, spec.executableHeap),
      deviceWindow: HYPERCALL_WINDOW,
      bus,
      debuggable: spec.gdb !== undefined,
    } as const;
    const { name: engineName, engine } = await startEngine({ spec, image, devices, config, host });
    opened.push(engine);

    const tracer = spec.trace && new (await import('../../src/debug/trace.ts')).Tracer(spec.trace.path, host.notify);
    if (tracer) opened.push(tracer);
    const observers: Observer[] = [];
    const machine: Machine = new Machine(
      {
        image,
        engine,
        engineName,
        devices,
        clock: hostClock(),
        tracer,
        observers,
        control,
        host,
        coreFolder: spec.coreFolder,
      },
      (services) => (image.target === 'hvt' ? new HvtTender(services) : new SptTender(services)),
    );
    load(engine, image, spec, devices, machine.tender.writeBootInfo());

    if (spec.profile !== undefined) {
      const { createProfiler } = await import('../../src/debug/profiler.ts');
      observers.push(createProfiler({ image, engine }, spec.profile, host.notify));
    }
    if (spec.gdb) {
      const { createGdbObserver } = await import('../../src/debug/gdb/stub.ts');
      observers.push(createGdbObserver({ image, engine }, spec.gdb, () => control.request !== undefined));
    }
    return machine;
  } catch (error) {
    for (const part of opened.reverse()) part.close();
    throw error;
  }
}
