const OLDEST_NODE = 20;

/** Why this Node cannot run ts-tender at all. */
export function versionProblem(): string | undefined {
  const { node } = process.versions;
  if (Number.parseInt(node, 10) >= OLDEST_NODE) return undefined;
  return `this is Node ${node}, which is too old for ts-tender; use Node ${OLDEST_NODE} or later`;
}
