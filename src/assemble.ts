import type { Bus } from './cpu/engine.ts';
import type { Host } from './host.ts';
import { layoutOf } from './image/layout.ts';
import { openDevices } from './machine/devices.ts';
import { type EngineRow, startEngine } from './machine/engines.ts';
import { Machine } from './machine/machine.ts';
import type { Observer } from './machine/observer.ts';
import type { Outcome } from './machine/outcome.ts';
import type { MachineSpec } from './machine/spec.ts';
import { identifyImage, type TargetTable } from './machine/targets.ts';
import type { Crash } from './machine/tender.ts';

/** The three kinds of plug-in. */
export interface PlugIns<EngineName extends string, OwnHost extends Host> {
  readonly targets: TargetTable;
  readonly engines: readonly EngineRow<EngineName, OwnHost>[];
  readonly host: OwnHost;
}

/** Opens the devices, starts an engine and loads the image. If any step fails, nothing stays open. */
export async function assembleMachine<EngineName extends string, OwnHost extends Host>(
  spec: MachineSpec,
  { targets, engines, host }: PlugIns<EngineName, OwnHost>,
): Promise<{ machine: Machine; engineName: EngineName }> {
  const { image, target } = identifyImage(targets, spec.imageBytes, spec.imageName);
  const TargetTender = await target.loadTender();
  const captures = spec.devices.some((device) => device.type === 'NET_BASIC' && device.pcap !== undefined);
  const devices = await openDevices(
    spec.devices,
    captures ? (await import('./debug/capture.ts')).capturing(host) : host,
  );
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
      mode: target.mode,
      layout: layoutOf(image, spec.memorySize, spec.executableHeap),
      deviceWindow: target.deviceWindow,
      bus,
      debuggable: spec.gdb === true,
    };
    const { name: engineName, engine } = await startEngine(engines, { spec, image, devices, config, host });
    opened.push(engine);

    const tracer =
      spec.trace && new (await import('./debug/trace.ts')).LogTracer(await host.openLog('trace', spec.trace.path));
    if (tracer) opened.push(tracer);
    const observers: Observer[] = [];
    const reportCrash = async (crash: Crash): Promise<Outcome> =>
      (await import('./debug/crash-report.ts')).reportCrash(crash, {
        image,
        engine,
        host,
        coreFolder: spec.coreFolder,
      });
    const machine: Machine = new Machine(
      { image, engine, devices, tracer, observers, host, reportCrash },
      (services) => new TargetTender(services),
    );
    for (const { address, data } of image.segments) engine.memory.bytes.set(data, address);
    machine.tender.boot(spec.commandLine);

    if (spec.profile !== undefined) {
      const { createProfiler } = await import('./debug/profiler.ts');
      observers.push(createProfiler({ image, engine }, await host.openLog('profile', spec.profile)));
    }
    if (spec.gdb) {
      const { createGdbObserver } = await import('./debug/gdb/stub.ts');
      observers.push(
        createGdbObserver({ image, engine }, await host.openDebugger(), () => host.endRequest() !== undefined),
      );
    }
    return { machine, engineName };
  } catch (error) {
    for (const part of opened.reverse()) part.close();
    throw error;
  }
}
