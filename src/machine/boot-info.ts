import { COMMAND_LINE_ADDRESS, MANIFEST_ADDRESS } from '../../abi/boot.ts';
import { encodeManifest } from '../../abi/manifest.ts';
import { PROGRAM_COUNTER, STACK_POINTER } from '../cpu/registers.ts';
import type { Services } from './tender.ts';

const ENTRY_STATE = { x86_64: { argument: 'rdi', stackGap: 8 }, aarch64: { argument: 'x0', stackGap: 16 } } as const;

/** hvt and spt both call the entry point with boot info that starts with the same fields, around hvt's counter rate. */
export function enterWithBootInfo(
  { engine, image, devices }: Services,
  commandLine: Uint8Array,
  address: number,
  counterHz?: number,
): void {
  const { bytes, view, layout } = engine.memory;
  const fields = [layout.size, image.end, counterHz, COMMAND_LINE_ADDRESS, MANIFEST_ADDRESS].filter(
    (field) => field !== undefined,
  );
  for (const [index, field] of fields.entries()) view.setBigUint64(address + 8 * index, BigInt(field), true);
  bytes.set(encodeManifest(devices.manifest), MANIFEST_ADDRESS);
  bytes.set(commandLine, COMMAND_LINE_ADDRESS);

  const { argument, stackGap } = ENTRY_STATE[image.architecture];
  engine.registers.set(PROGRAM_COUNTER[image.architecture], BigInt(image.entry));
  engine.registers.set(STACK_POINTER[image.architecture], BigInt(layout.size - stackGap));
  engine.registers.set(argument, BigInt(address));
}
