import { present } from '../present.ts';
import { edgesOf, type Node } from './graph.ts';

/** A node's place in the region's control flow. */
export interface Place {
  readonly node: Node;
  /** Its position in reverse postorder. */
  order: number;
  dominator: Place | undefined;
  /** One for each edge that comes from an earlier node. */
  readonly predecessors: Place[];
  /** The nodes that branch back to it, which make it a loop's header. */
  readonly latches: Place[];
  /** It lies on a loop that can go round without a call. */
  inTightLoop: boolean;
}

function commonDominator(first: Place, second: Place): Place {
  let [a, b] = [first, second];
  while (a !== b) {
    if (a.order > b.order) a = present(a.dominator);
    else b = present(b.dominator);
  }
  return a;
}

function reversePostorder(root: Node): Map<Node, Place> {
  const finished: Node[] = [];
  const seen = new Set([root]);
  const stack = [{ node: root, edges: edgesOf(root).slice() }];
  for (let top = stack.at(-1); top !== undefined; top = stack.at(-1)) {
    if (top.edges.length === 0) {
      finished.push(top.node);
      stack.pop();
      continue;
    }
    const node = top.edges.shift()?.node;
    if (node === undefined || seen.has(node)) continue;
    seen.add(node);
    stack.push({ node, edges: edgesOf(node).slice() });
  }
  return new Map(
    finished
      .reverse()
      .map((node, order) => [
        node,
        { node, order, dominator: undefined, predecessors: [], latches: [], inTightLoop: false },
      ]),
  );
}

function markTightLoop(header: Place): void {
  const makesNoCall = ({ node }: Place): boolean => node.otherwise !== 'call' || node.cases.length > 0;
  const body = new Set(header.latches.filter(makesNoCall));
  for (const place of body) {
    if (place === header) continue;
    for (const predecessor of place.predecessors) if (makesNoCall(predecessor)) body.add(predecessor);
  }
  if (body.has(header)) for (const place of body) place.inTightLoop = true;
}

/**
 * Finds dominators and loops, and returns the nodes in reverse postorder. WebAssembly has no way into the middle of a
 * loop, so an edge that needs one is made to leave the region; if it is hot, its target becomes the root of another.
 */
export function findStructure(root: Node): Map<Node, Place> {
  const places = reversePostorder(root);
  for (const place of places.values()) {
    if (place.predecessors.length > 0) place.dominator = place.predecessors.reduce(commonDominator);
    for (const edge of edgesOf(place.node)) {
      const target = edge.node && places.get(edge.node);
      if (target === undefined) continue;
      if (target.order > place.order) target.predecessors.push(place);
      else if (commonDominator(target, place) === target) target.latches.push(place);
      else edge.node = undefined;
    }
  }
  for (const place of places.values()) if (place.latches.length > 0) markTightLoop(place);
  return places;
}
