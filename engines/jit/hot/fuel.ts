import { present } from '../present.ts';
import type { Profile } from '../profile/profile.ts';
import { type Edge, edgesOf, type Graph, type Node } from './graph.ts';
import type { Place } from './structure.ts';

/**
 * Where a region burns fuel, and how much: at its root and at each loop's header, about the number of instructions
 * that run until the next such place. A time slice can end only there, so for a sampling profiler every inlined
 * function is one too.
 */
export function fuelCharges(
  graph: Graph,
  places: ReadonlyMap<Node, Place>,
  profile: Profile,
  isSampled: boolean,
): Map<Node, number> {
  const charges = new Map<Node, number>();
  const mayGoOn = ({ node, latches }: Place): boolean =>
    latches.length > 0 || node.otherwise === 'call' || node.otherwise === 'jump' || edgesOf(node).some(mayReachRegion);
  const mayReachRegion = ({ address, node }: Edge): boolean => node === undefined && profile.runsOf(address) > 0;
  // Straight code that only returns or enters the dispatcher is soon over.
  if (!isSampled && ![...places.values()].some(mayGoOn)) return charges;
  for (const place of places.values()) {
    const { node, dominator, latches } = place;
    const startsFunction =
      node.frame.depth > (dominator?.node.frame.depth ?? 0) || profile.isCallee(node.block.address);
    // A sample in a copy of the region's own function would tell nothing new.
    const isSeen = isSampled && startsFunction && node.block !== graph.root;
    if (dominator === undefined || latches.length > 0 || isSeen) charges.set(node, 1);
    let payer = place;
    while (payer.dominator !== undefined && (!charges.has(payer.node) || payer.node.frame.depth > node.frame.depth)) {
      payer = payer.dominator;
    }
    const share = Math.min(1, graph.frequencyOf(node) / graph.frequencyOf(payer.node)) || 0;
    charges.set(payer.node, present(charges.get(payer.node)) + Math.round(node.block.instructions.length * share));
  }
  return charges;
}
