// The first translation of any code: quick to make, with every register stored at the end of each basic block. It
// counts how often blocks run. It has no loops: a backward branch goes through the dispatcher, which notices heat.

import { ENTER, LOG_BRANCH, RETRY } from '../dispatcher.ts';
import type { DecodedInstruction } from '../front-end.ts';
import type { Signature } from '../wasm/code.ts';
import type { ModuleWriter } from '../wasm/module-writer.ts';
import { OP } from '../wasm/opcodes.ts';
import { i32, i64 } from '../wasm/scalar.ts';
import { mem } from '../wasm/storage.ts';
import type { Value } from '../wasm/value.ts';
import { fetchInstruction, type Guest } from './guest.ts';
import { PathBuilder } from './path-builder.ts';
import type { Block, Profile } from './profile.ts';
import { RegionWriter, START_PARAMETER } from './region-writer.ts';
import { createPart, type Goto, type Part, type Path, type Transfer } from './steps.ts';

/** Also bounds the number of blocks, which must stay below 2^BLOCK_BITS. */
const MOST_INSTRUCTIONS = 400;

export interface ColdTranslation {
  /** The function takes an index into these. */
  readonly blocks: Block[];
  /** See `PortableRegion`. */
  readonly isPortable: boolean;
}

interface Discovery {
  readonly instructions: Map<number, DecodedInstruction>;
  /** The addresses at which blocks start, ascending. */
  readonly starts: number[];
}

/** Decodes what can be reached from `root` without entering a callee or a block that is already translated. */
function discover(guest: Guest, profile: Profile, root: number): Discovery {
  const { frontEnd } = guest;
  const instructions = new Map<number, DecodedInstruction>();
  const starts = new Set<number>();
  const pending = [root];
  for (let start = pending.pop(); start !== undefined; start = pending.pop()) {
    for (let address = start; !profile.blocks.has(address); ) {
      if (instructions.has(address)) {
        starts.add(address);
        break;
      }
      const instruction = instructions.size < MOST_INSTRUCTIONS ? fetchInstruction(guest, address) : undefined;
      if (instruction === undefined) break;
      instructions.set(address, instruction);
      if (address === start) starts.add(start);
      address = instruction.next;
      const flow = frontEnd.flow(instruction);
      if (flow === 'next') continue;
      const target = flow === 'branch' || flow === 'jump' ? frontEnd.target(instruction) : undefined;
      if (target !== undefined) pending.push(target);
      if (flow === 'branch' || flow === 'call') pending.push(address);
      break;
    }
  }
  return { instructions, starts: Array.from(starts).sort((a, b) => a - b) };
}

class ColdWriter extends RegionWriter {
  /** Whether it calls a helper or a host function. */
  callsOut = false;

  override call(callee: Signature, isTail: boolean): void {
    this.callsOut ||= callee !== ENTER && callee !== RETRY && callee !== LOG_BRANCH;
    super.call(callee, isTail);
  }

  /** Stores first, so that both ways out share the stores. */
  protected override writeFork(condition: Value, path: Path): void {
    const step = path[0] as Goto | Transfer;
    this.flush(step.liveFlags);
    if (step.kind === 'goto') {
      this.push(condition);
      this.branch(OP.brIf, this.labels.get(step.part) as number);
    } else super.writeFork(condition, path, false);
  }

  override hintUnlikely(): void {}

  count(counter: number): void {
    this.out.indexed(OP.i32Const, 0);
    this.out.indexed(OP.i32Const, 0);
    this.accessMemory(mem.i32.load, counter);
    this.out.indexed(OP.i32Const, 1);
    this.out.byte(OP.i32Add);
    this.accessMemory(mem.i32.store, counter);
  }
}

class ColdRegion {
  private readonly guest: Guest;
  private readonly profile: Profile;
  private readonly instructions: Discovery['instructions'];
  private readonly starts: number[];
  private readonly parts = new Map<number, Part>();

  constructor(guest: Guest, profile: Profile, root: number) {
    const { instructions, starts } = discover(guest, profile, root);
    this.guest = guest;
    this.profile = profile;
    this.instructions = instructions;
    this.starts = starts;
    for (let index = 0; index < starts.length; index++) this.parts.set(starts[index], createPart());
  }

  write(module: ModuleWriter): ColdTranslation {
    const parts = Array.from(this.parts.values());
    const builders = parts.map(() => new PathBuilder(this.guest));
    const blocks = this.starts.map((address, index) => this.build(address, builders[index]));
    // Which flags are live at the end of a block depends on the others.
    this.profile.add(blocks);
    const writer = new ColdWriter(module, this.guest);
    for (let index = parts.length - 1; index >= 0; index--) writer.labels.set(parts[index], writer.open(OP.block));
    writer.push(i32.wrapI64(writer.localValue(START_PARAMETER)));
    writer.branchTable(parts.map((part) => writer.labels.get(part) as number));
    for (let index = 0; index < blocks.length; index++) {
      this.addExits(blocks[index], builders[index]);
      parts[index].path = builders[index].statements;
      writer.close();
      writer.count(blocks[index].counter);
      writer.following = parts[index + 1];
      writer.writePart(parts[index]);
    }
    writer.finish(`cold ${blocks[0].address.toString(16)}`);
    return { blocks, isPortable: !writer.callsOut && !writer.usesRelaxedSimd };
  }

  private build(address: number, builder: PathBuilder): Block {
    const { frontEnd } = this.guest;
    let last = this.instructions.get(address) as DecodedInstruction;
    let length = 1;
    for (; ; length++) {
      builder.translate(last);
      const following = this.parts.has(last.next) ? undefined : this.instructions.get(last.next);
      if (following === undefined || frontEnd.flow(last) !== 'next') break;
      last = following;
    }
    const flow = frontEnd.flow(last);
    const target = flow === 'next' || flow === 'stop' ? undefined : frontEnd.target(last);
    const { flagsRead, flagsWritten, surcharge } = builder;
    const counter = this.profile.newCounter();
    const fuel = length + surcharge;
    return {
      address,
      length,
      fuel,
      last: last.address,
      next: last.next,
      flow,
      target,
      flagsRead,
      flagsWritten,
      counter,
      code: 0,
    };
  }

  private addExits(block: Block, builder: PathBuilder): void {
    const { flow, target, next } = block;
    const { control } = builder;
    if (flow === 'branch' && control !== undefined) {
      builder.add({
        kind: 'fork',
        condition: control,
        path: [this.stepTo(target as number, block, builder)],
        isRare: false,
      });
    } else if (flow === 'jump' && target !== undefined) {
      builder.add(this.stepTo(target, block, builder));
    } else if (flow === 'jump' || flow === 'call' || flow === 'return') {
      const value = target === undefined ? (control ?? i64.const(next)) : i64.const(target);
      const site = target === undefined && flow !== 'return' ? block.last : 0;
      builder.add({
        kind: flow,
        target: value,
        returnAddress: next,
        site,
        liveFlags: builder.setsFlags ? this.profile.liveFlagsAfter(block) : 0,
      });
    }
    if (flow !== 'jump' && flow !== 'return') builder.add(this.stepTo(next, block, builder));
  }

  private stepTo(target: number, from: Block, builder: PathBuilder): Goto | Transfer {
    const part = target > from.address ? this.parts.get(target) : undefined;
    const liveFlags = builder.setsFlags ? this.profile.liveFlagsAt(target) : 0;
    if (part !== undefined) return { kind: 'goto', part, liveFlags };
    return { kind: 'jump', target: i64.const(target), returnAddress: 0, site: 0, liveFlags };
  }
}

/** Adds a function for the code at `root`, unless there is nothing to translate. */
export function writeColdRegion(
  module: ModuleWriter,
  guest: Guest,
  profile: Profile,
  root: number,
): ColdTranslation | undefined {
  if (profile.blocks.has(root) || fetchInstruction(guest, root) === undefined) return undefined;
  return new ColdRegion(guest, profile, root).write(module);
}
