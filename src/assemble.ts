import type { Bus, Engine } from './cpu/engine.ts';
import { TenderError } from './errors.ts';
import type { Host, Log } from './host.ts';
import { layoutOf } from './image/layout.ts';
import { openDevices } from './machine/devices.ts';
import { type EngineRow, NeedsOwnThread, startEngine } from './machine/engines.ts';
import type { Harness } from './machine/harness.ts';
import { Machine } from './machine/machine.ts';
import type { Observer } from './machine/observer.ts';
import type { Outcome } from './machine/outcome.ts';
import type { MachineSpec } from './machine/spec.ts';
import { identifyImage, type TargetTable } from './machine/targets.ts';
import type { Crash, Tracer } from './machine/tender.ts';
import { type Rigging, rig } from './rigging.ts';

/** The three kinds of plug-in. */
export interface PlugIns<EngineName extends string, OwnHost extends Host> {
  readonly targets: TargetTable;
  readonly engines: readonly EngineRow<EngineName, OwnHost>[];
  readonly host: OwnHost;
  /** The guest's place in a simulation that its caller runs. */
  readonly harness?: Harness;
}

/**
 * Opens the devices, starts an engine and loads the image. If any step fails, nothing stays open.
 * `onEngine` hears of an engine that takes over from one that failed before the guest had any effect.
 */
export async function assembleMachine<EngineName extends string, OwnHost extends Host>(
  spec: MachineSpec,
  plugIns: PlugIns<EngineName, OwnHost>,
  onEngine?: (name: EngineName) => void,
): Promise<{ machine: Machine; engineName: EngineName }> {
  const { image, target } = identifyImage(plugIns.targets, spec.imageBytes, spec.imageName);
  const { engines, host, harness }: Rigging<EngineName, OwnHost> = await rig(spec, image, plugIns);
  const TargetTender = await target.loadTender();
  const captures = spec.devices.some((device) => device.type === 'NET_BASIC' && device.pcap !== undefined);
  let devices = await openDevices(spec.devices, captures ? (await import('./debug/capture.ts')).capturing(host) : host);
  let tracer: Tracer | undefined;
  let profile: Log | undefined;

  const observe = async (engine: Engine): Promise<Observer[]> => {
    const observers: Observer[] = [];
    if (spec.profile !== undefined) {
      profile ??= await host.openLog('profile', spec.profile);
      observers.push((await import('./debug/profiler.ts')).createProfiler({ image, engine }, profile));
    }
    const debug = (await harness?.ready?.()) ?? engine.debug;
    if (spec.gdb) {
      // A saved guest has no image beside it, so gdb gets that from the stub.
      const imageFile = spec.saved && spec.imageBytes;
      const { createGdbObserver } = await import('./debug/gdb/stub.ts');
      observers.push(
        createGdbObserver(
          { image, engine, debug, imageFile },
          await host.openDebugger(),
          () => host.endRequest() !== undefined,
        ),
      );
    }
    return observers;
  };

  const replace = async (table: typeof engines, failed: EngineName, reason: string): Promise<Machine | undefined> => {
    try {
      const { machine, engineName } = await build(table.filter(({ name }) => name !== failed));
      host.notify(`the ${failed} engine failed at once (${reason}), so the guest runs on ${engineName}`);
      onEngine?.(engineName);
      return machine;
    } catch (error) {
      if (error instanceof TenderError || error instanceof NeedsOwnThread) return undefined;
      throw error;
    }
  };

  async function build(table: typeof engines): Promise<{ machine: Machine; engineName: EngineName }> {
    let machine: Machine;
    // The engine needs its bus before there is a machine, but calls it only once that runs.
    const bus: Bus = {
      writePort: (port, size, value) => machine.serve(() => machine.tender.writePort(port, size, value)),
      writeDevice: (address, size, value) => machine.serve(() => machine.tender.writeDevice(address, size, value)),
      systemCall: () => machine.serve(() => machine.tender.systemCall()),
      withBoard: (use) => machine.tender.withBoard && machine.serve(() => machine.tender.withBoard?.(use)),
    };
    const layout = layoutOf(image, spec.memorySize, spec.executableHeap);
    const config = {
      architecture: image.architecture,
      mode: target.mode,
      layout: TargetTender.arrangeMemory?.(layout, image) ?? layout,
      deviceWindow: target.deviceWindow,
      bus,
      debuggable: spec.gdb === true,
      inputs: harness?.inputs,
    };
    const { row, engine } = await startEngine(table, { spec, image, devices, config, host });
    if (host.bursts) host.bursts.isAllowed = row.timeSlices && !spec.gdb;
    const closeEngine = (): void => {
      engine.close();
      if (row.leavesMemory) host.releaseMemory?.(engine.memory.bytes.buffer);
    };
    try {
      if (spec.trace)
        tracer ??= new (await import('./debug/trace.ts')).LogTracer(await host.openLog('trace', spec.trace.path));
      const observers: Observer[] = [];
      const reportCrash = async (crash: Crash): Promise<Outcome> =>
        (await import('./debug/crash-report.ts')).reportCrash(crash, {
          image,
          engine,
          host,
          coreFolder: spec.coreFolder,
        });
      const takeSnapshot = async (): Promise<void> =>
        (await import('./saved/take-snapshot.ts')).answerRequest({
          spec,
          image,
          engine,
          devices,
          host,
          engineName: row.name,
          tender: machine.tender,
        });
      const mayMoveOn = row.onProbation && spec.engine === 'auto' && !spec.gdb;
      const successor = mayMoveOn ? (reason: string) => replace(table, row.name, reason) : undefined;
      machine = new Machine(
        { image, engine, devices, tracer, observers, host, reportCrash, closeEngine, successor, harness, takeSnapshot },
        (services) => new TargetTender(services),
      );
      for (const { address, data } of image.segments) engine.memory.bytes.set(data, address);
      if (harness?.boot) harness.boot();
      else machine.tender.boot(spec.commandLine);
      observers.push(...(await observe(engine)));
      return { machine, engineName: row.name };
    } catch (error) {
      closeEngine();
      throw error;
    }
  }

  try {
    devices = harness?.devices?.(devices) ?? devices;
    return await build(engines);
  } catch (error) {
    for (const part of [profile, tracer, devices]) part?.close();
    throw error;
  }
}
