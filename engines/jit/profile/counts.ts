// How often each block has run and where computed branches went: a hash table that the interpreter fills.
import { type Code, defineHelper } from '../wasm/code.ts';
import { writeFunctions } from '../wasm/function-writer.ts';
import { ModuleWriter, surroundings } from '../wasm/module-writer.ts';
import { i32 } from '../wasm/scalar.ts';
import { mem } from '../wasm/storage.ts';
import type { Value } from '../wasm/value.ts';
import { PROFILE_SIZE } from '../workspace.ts';

/** Offsets from the table's start, as every link in it is, so that a copy works anywhere. Each field is a u32. */
const HEADER = { end: 0, hashFactor: 4, firstCountdown: 8, buckets: 16 };
const BUCKET_BITS = 15;
/** Blocks whose addresses differ only in this many bits have buckets in the same few cache lines. */
const NEAR_BITS = 7;
const NEAR_MASK = (1 << (NEAR_BITS - 2)) - 1;
const FIRST_RECORD = HEADER.buckets + (4 << BUCKET_BITS);

export const RECORD = {
  next: 0,
  address: 4,
  /** The address after the computed branch that went to `address`, or 0 in the record of a block. */
  site: 8,
  runs: 12,
  /** How many more runs it takes until the engine is told. */
  countdown: 16,
  /** Of the region that starts here, or 0. */
  slot: 20,
  /** The function in which the block first ran, or 0. A block that has been called is its own. */
  owner: 24,
  size: 28,
};

/** What stands for a site within the calls that return to one address. It may equal another site, which only misleads. */
export const CALLER_FACTOR: number = 0x9e37_79b1 | 0;

export function siteFor(site: number, returnAddress: number): number {
  return (site + Math.imul(returnAddress, CALLER_FACTOR)) >>> 0;
}

/** Counts a run, and gives the record's address. If the table is full, the function returns -1. */
function count(code: Code, table: Value, address: Value, site: Value, owner: Value): Value {
  const load = (pointer: Value, offset: number): Value => code.loadRaw(mem.i32, pointer, offset);
  const store = (pointer: Value, offset: number, value: Value): void => code.storeRaw(mem.i32, pointer, value, offset);
  const hash = i32.mul(i32.xor(i32.shrU(address, NEAR_BITS), i32.rotl(site, 16)), load(table, HEADER.hashFactor));
  const index = i32.xor(i32.shrU(hash, 32 - BUCKET_BITS), i32.and(i32.shrU(address, 2), NEAR_MASK));
  const bucket = code.variable(i32.add(table, i32.shl(index, 2))).cell;
  const link = code.variable(load(bucket, HEADER.buckets));
  code.repeat(() => {
    code.when(i32.eqz(link.cell), () => {
      const end = load(table, HEADER.end);
      code.when(i32.gtU(end, PROFILE_SIZE - RECORD.size), () => code.leave(i32.const(-1)));
      const fresh = i32.add(table, end);
      store(table, HEADER.end, i32.add(end, RECORD.size));
      store(fresh, RECORD.next, load(bucket, HEADER.buckets));
      store(fresh, RECORD.address, address);
      store(fresh, RECORD.site, site);
      store(fresh, RECORD.owner, owner);
      store(fresh, RECORD.countdown, load(table, HEADER.firstCountdown));
      store(bucket, HEADER.buckets, end);
      code.assign(link, end);
    });
    const record = code.variable(i32.add(table, link.cell)).cell;
    const other = i32.or(i32.xor(load(record, RECORD.address), address), i32.xor(load(record, RECORD.site), site));
    const differs = code.variable(other).cell;
    code.when(differs, () => code.assign(link, load(record, RECORD.next)));
    return differs;
  });
  const record = code.variable(i32.add(table, link.cell)).cell;
  const runs = load(record, RECORD.runs);
  store(record, RECORD.runs, i32.add(runs, i32.ne(runs, -1)));
  return record;
}

/** Exports COUNT_BLOCK and COUNT_BRANCH. It is a module of its own because the table may need its own memory. */
export function writeCounters(): Uint8Array<ArrayBuffer> {
  const module = new ModuleWriter(surroundings(() => 0));
  const countBlock = defineHelper(['i32', 'i32', 'i32'], 'i32', (code, table, address, owner) => {
    const record = count(code, table, address, i32.const(0), owner);
    code.when(i32.eq(owner, address), () => code.storeRaw(mem.i32, record, owner, RECORD.owner));
    const countdown = i32.sub(code.loadRaw(mem.i32, record, RECORD.countdown), 1);
    code.storeRaw(mem.i32, record, countdown, RECORD.countdown);
    return i32.or(i32.shrS(countdown, 31), code.loadRaw(mem.i32, record, RECORD.slot));
  });
  const countBranch = defineHelper(['i32', 'i32', 'i32'], 'i32', (code, table, target, site) =>
    count(code, table, target, site, i32.const(0)),
  );
  writeFunctions(module, { countBlock, countBranch });
  return module.finish();
}

/** The table as JavaScript sees it. A record is known by its offset, and 0 is none. */
export class Counts {
  readonly #bytes: Uint8Array;
  readonly #view: DataView;

  /** The memory holds zeros, or an earlier table. */
  constructor(buffer: ArrayBuffer, start: number, firstCountdown: number) {
    this.#bytes = new Uint8Array(buffer, start, PROFILE_SIZE);
    this.#view = new DataView(buffer, start, PROFILE_SIZE);
    this.#bytes.fill(0, 0, this.end);
    this.set(0, HEADER.end, FIRST_RECORD);
    // A guest that knew the factor could make one chain long enough to outlast any time slice.
    this.set(0, HEADER.hashFactor, (Math.random() * 2 ** 31) | 0x4000_0001);
    this.set(0, HEADER.firstCountdown, firstCountdown);
  }

  /** Records lie one after another from `first` up to `end`, oldest first. */
  readonly first: number = FIRST_RECORD;

  get end(): number {
    return this.get(0, HEADER.end);
  }

  get isFull(): boolean {
    return this.end > PROFILE_SIZE - RECORD.size;
  }

  get(record: number, field: number): number {
    return this.#view.getUint32(record + field, true);
  }

  set(record: number, field: number, value: number): void {
    this.#view.setUint32(record + field, value, true);
  }

  findBlock(address: number): number {
    const view = this.#view;
    const hash = Math.imul(address >>> NEAR_BITS, view.getInt32(HEADER.hashFactor, true));
    const index = (hash >>> (32 - BUCKET_BITS)) ^ ((address >>> 2) & NEAR_MASK);
    let record = view.getUint32(HEADER.buckets + 4 * index, true);
    for (; record !== 0; record = view.getUint32(record + RECORD.next, true)) {
      if (view.getUint32(record + RECORD.address, true) === address && this.get(record, RECORD.site) === 0) break;
    }
    return record;
  }

  /** A copy for `restore` in another run, in which each countdown starts again. */
  contents(countdown: number): Uint8Array {
    const copy = this.#bytes.slice(0, this.end);
    const view = new DataView(copy.buffer);
    for (let record = FIRST_RECORD; record < copy.length; record += RECORD.size)
      view.setUint32(record + RECORD.countdown, countdown, true);
    return copy;
  }

  restore(contents: Uint8Array): void {
    this.#bytes.set(contents);
  }
}
