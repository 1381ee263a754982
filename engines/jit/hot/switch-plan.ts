import { i32 } from '../wasm/scalar.ts';
import type { Value } from '../wasm/value.ts';
import type { Edge } from './graph.ts';

const ATTEMPTS = 64;

/** Hashes the known targets of a computed jump into buckets, as few to a bucket as a short search can manage. */
export function planSwitch(target: Value, edges: readonly Edge[]): { index: Value; buckets: Edge[][] } {
  const bits = Math.ceil(Math.log2(edges.length)) + 1;
  const bucketOf = (edge: Edge, factor: number): number => Math.imul(edge.address, factor) >>> (32 - bits);
  let best = { factor: 0, used: 0 };
  for (let attempt = 0, factor = 1; attempt < ATTEMPTS && best.used < edges.length; attempt++) {
    factor = Math.imul(factor, 0x9e37_79b1);
    const used = new Set(edges.map((edge) => bucketOf(edge, factor))).size;
    if (used > best.used) best = { factor, used };
  }
  const buckets = Array.from({ length: 2 ** bits }, (): Edge[] => []);
  for (const edge of edges) buckets[bucketOf(edge, best.factor)].push(edge);
  return { index: i32.shrU(i32.mul(i32.wrapI64(target), best.factor), 32 - bits), buckets };
}
