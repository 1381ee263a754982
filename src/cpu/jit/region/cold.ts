// The first translation of any code: quick to make, with every register stored at the end of each basic block. It
// counts how often blocks run. It has no loops: a backward branch goes through the dispatcher, which notices heat.
import type { DecodedInstruction, Flow } from '../front-end.ts';
import { ALL_FLAGS } from '../state.ts';
import type { ModuleWriter } from '../wasm/module-writer.ts';
import { OP } from '../wasm/opcodes.ts';
import { i32, i64 } from '../wasm/scalar.ts';
import { loadNode, mem, storeNode } from '../wasm/storage.ts';
import type { Value } from '../wasm/value.ts';
import { fetchInstruction, type Guest } from './guest.ts';
import { PathBuilder } from './path-builder.ts';
import type { Block, Profile } from './profile.ts';
import { RegionWriter, START_PARAMETER } from './region-writer.ts';
import { createPart, type Part, type Path, type Step } from './steps.ts';

/** Also bounds the number of blocks, which must stay below 2^BLOCK_BITS. */
const MOST_INSTRUCTIONS = 400;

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
  return { instructions, starts: Array.from(Float64Array.from(starts).sort()) };
}

class ColdWriter extends RegionWriter {
  /** Stores first, so that both ways out share the stores. */
  protected override writeFork(condition: Value, path: Path): void {
    this.flush(ALL_FLAGS);
    const [step] = path;
    if (step.kind === 'goto') {
      this.push(condition);
      this.branch(OP.brIf, this.labels.get(step.part) as number);
    } else super.writeFork(condition, path, false);
  }

  override hintUnlikely(): void {}
}

class ColdRegion {
  private readonly guest: Guest;
  private readonly profile: Profile;
  private readonly instructions: Discovery['instructions'];
  private readonly parts = new Map<number, Part>();

  constructor(guest: Guest, profile: Profile, root: number) {
    const { instructions, starts } = discover(guest, profile, root);
    this.guest = guest;
    this.profile = profile;
    this.instructions = instructions;
    for (const start of starts) this.parts.set(start, createPart());
  }

  write(module: ModuleWriter): Block[] {
    const parts = [...this.parts.values()];
    if (parts.length === 0) return [];
    const writer = new ColdWriter(module, this.guest);
    for (let index = parts.length - 1; index >= 0; index--) writer.labels.set(parts[index], writer.open(OP.block));
    writer.push(i32.wrapI64(writer.localValue(START_PARAMETER)));
    writer.branchTable(parts.map((part) => writer.labels.get(part) as number));
    const blocks = [...this.parts.keys()].map((address, index) => {
      const block = this.build(address, parts[index]);
      writer.close();
      writer.hold(storeNode(mem.i32, 0, i32.add(loadNode(mem.i32, 0, block.counter), 1), block.counter));
      writer.following = parts[index + 1];
      writer.writePart(parts[index]);
      return block;
    });
    writer.finish(`cold ${blocks[0].address.toString(16)}`);
    return blocks;
  }

  private build(address: number, part: Part): Block {
    const { frontEnd } = this.guest;
    const builder = new PathBuilder(this.guest);
    let last = this.instructions.get(address) as DecodedInstruction;
    let length = 0;
    let flow: Flow;
    for (;;) {
      builder.translate(last);
      length++;
      flow = frontEnd.flow(last);
      const following = flow === 'next' && !this.parts.has(last.next) ? this.instructions.get(last.next) : undefined;
      if (following === undefined) break;
      last = following;
    }
    const { next } = last;
    const target = flow === 'next' || flow === 'stop' ? undefined : frontEnd.target(last);
    const { control, flagsRead, flagsWritten } = builder;
    if (flow === 'branch' && control !== undefined) {
      builder.add({ kind: 'fork', condition: control, path: [this.stepTo(target as number, address)], isRare: false });
    } else if (flow === 'jump' && target !== undefined) {
      builder.add(this.stepTo(target, address));
    } else if (flow === 'jump' || flow === 'call' || flow === 'return') {
      const value = target === undefined ? (control ?? i64.const(next)) : i64.const(target);
      const site = target === undefined && flow !== 'return' ? last.address : 0;
      builder.add({ kind: flow, target: value, returnAddress: next, site, liveFlags: ALL_FLAGS });
    }
    if (flow !== 'jump' && flow !== 'return') builder.add(this.stepTo(next, address));
    part.path = builder.statements;
    const counter = this.profile.newCounter();
    const fuel = length + builder.surcharge;
    return { address, length, fuel, last: last.address, next, flow, target, flagsRead, flagsWritten, counter, code: 0 };
  }

  private stepTo(target: number, from: number): Step {
    const part = target > from ? this.parts.get(target) : undefined;
    if (part !== undefined) return { kind: 'goto', part, liveFlags: ALL_FLAGS };
    return { kind: 'jump', target: i64.const(target), returnAddress: 0, site: 0, liveFlags: ALL_FLAGS };
  }
}

/**
 * Adds a function for the code at `root`, unless there is nothing to translate. Returns its blocks: the function
 * takes an index into them.
 */
export function writeColdRegion(module: ModuleWriter, guest: Guest, profile: Profile, root: number): Block[] {
  const blocks = new ColdRegion(guest, profile, root).write(module);
  profile.add(blocks);
  return blocks;
}
