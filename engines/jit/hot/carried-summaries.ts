// Lets a summary of the flags cross a join in locals, when every way there has one of the same kind. In a loop that is
// true of the ways round but not of the way in, and the fuel tells the two apart at no cost.
import type { Goto, Part, Path, Summary } from '../region/steps.ts';
import type { Register } from '../state.ts';
import { i32, i64 } from '../wasm/scalar.ts';
import { isSameValue, Value } from '../wasm/value.ts';

/** What the flags and registers are at a `goto`. */
interface Arrival {
  readonly step: Goto;
  readonly from: number;
  readonly summary: Summary | undefined;
  /** By register. */
  readonly values: readonly (Value | undefined)[];
  readonly followsCall: boolean;
}

type Walk = Omit<Arrival, 'step' | 'from'>;

function collect(path: Path, before: Walk, add: (step: Goto, walk: Walk) => void): void {
  let { summary, followsCall } = before;
  let values = before.values.slice();
  for (const step of path) {
    const { kind } = step;
    if (kind === 'evaluate' || kind === 'guard') continue;
    if (kind === 'set' || kind === 'fetch') {
      if (step.register.flagBit === 0) values[step.register.index] = step.value;
      else if (kind === 'set') summary = undefined;
    } else if (kind === 'summary') summary = step;
    else if (kind === 'call' || kind === 'emulate') {
      summary = undefined;
      values = [];
      followsCall = true;
    } else if (kind === 'goto') add(step, { summary, values, followsCall });
    else if (kind === 'fork' || kind === 'switch') {
      for (const inner of kind === 'fork' ? [step.path] : step.paths)
        collect(inner, { summary, values, followsCall }, add);
    }
  }
}

/** One summary that stands for them all, if they have the same recipe. */
function commonSummary(arrivals: readonly Arrival[]): Summary | undefined {
  const first = arrivals.at(0)?.summary;
  if (first === undefined || arrivals.some(({ summary }) => summary?.recipe !== first.recipe)) return undefined;
  const unknown = new Value('i64', 'operands', 0);
  const isFixed = ({ summary }: Arrival): boolean =>
    first.right === undefined || (first.right.constant !== undefined && isSameValue(summary?.right, first.right));
  return { ...first, left: unknown, right: arrivals.every(isFixed) ? first.right : unknown };
}

/** Whether the path needs no flag from memory. With `mustReplace`, it also has to set them all before it goes on. */
function canInherit(path: Path, mustReplace: boolean): boolean {
  for (const step of path) {
    if (step.kind === 'summary') return true;
    if (step.kind === 'fetch-lazily' || (step.kind === 'fetch' && step.register.flagBit !== 0)) return false;
    if (step.kind === 'switch' || (step.kind === 'fork' && !canInherit(step.path, false))) return false;
  }
  return !mustReplace;
}

/** The register in a local that has the operand in its low bits. Naming it saves the optimizing compiler a copy. */
function holderOf(operand: Value | undefined, { step, values }: Arrival): Register | undefined {
  if (operand === undefined || operand.constant !== undefined) return undefined;
  return step.part.inLocals.find((register) => {
    const value = values[register.index];
    if (value?.type !== 'i64') return false;
    return operand.type === 'i64'
      ? value === operand
      : isSameValue(i32.wrapI64(value), operand) || isSameValue(value, i64.extendI32U(operand));
  });
}

function carry(part: Part, arrivals: readonly Arrival[], counter: Register | undefined): void {
  const summary = commonSummary(arrivals);
  if (summary === undefined || part.visibleFlags === 0 || part.inLocals.some(({ flagBit }) => flagBit !== 0)) return;
  if (!canInherit(part.path, counter !== undefined)) return;
  const [left, right] = [(one: Summary) => one.left, (one: Summary) => one.right].map((operandOf) => {
    const holders = new Set(arrivals.map((one) => holderOf(one.summary && operandOf(one.summary), one)));
    return holders.size === 1 ? [...holders][0] : undefined;
  });
  part.carried = { summary, left, right, counter };
  for (const { step } of arrivals) step.carries = true;
}

/** A callee may get more fuel, after which the fuel says nothing. */
function mayCall(header: number, arrivals: ReadonlyMap<Part, Arrival[]>, parts: readonly Part[]): boolean {
  const body = new Set([header]);
  for (const index of body) {
    for (const { from, followsCall } of arrivals.get(parts[index]) ?? []) {
      if (index === header && from < header) continue;
      if (followsCall) return true;
      body.add(from);
    }
  }
  return false;
}

/** `parts` are in reverse postorder. Each of the loops' `headers` burns `fuel`. */
export function carrySummaries(parts: readonly Part[], headers: ReadonlySet<Part>, fuel: Register): void {
  const arrivals = new Map(parts.map((part): [Part, Arrival[]] => [part, []]));
  for (const [from, part] of parts.entries()) {
    if (!headers.has(part)) carry(part, arrivals.get(part) ?? [], undefined);
    const start = { summary: part.carried?.summary, values: [], followsCall: false };
    collect(part.path, start, (step, walk) => arrivals.get(step.part)?.push({ step, from, ...walk }));
  }
  for (const [index, part] of parts.entries()) {
    if (!headers.has(part) || !part.inLocals.includes(fuel) || mayCall(index, arrivals, parts)) continue;
    carry(part, arrivals.get(part)?.filter(({ from }) => from >= index) ?? [], fuel);
  }
}
