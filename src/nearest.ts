/** Insertions, deletions, changes and swaps of neighbours that turn `a` into `b`. */
function editDistance(a: string, b: string): number {
  const rows = Array.from({ length: a.length + 1 }, (_, i) => Array.from({ length: b.length + 1 }, (_, j) => i + j));
  for (let i = 1; i <= a.length; i++) {
    for (let j = 1; j <= b.length; j++) {
      const swap = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] && i > 1 && j > 1 ? rows[i - 2][j - 2] + 1 : Infinity;
      rows[i][j] = Math.min(
        rows[i - 1][j] + 1,
        rows[i][j - 1] + 1,
        rows[i - 1][j - 1] + Number(a[i - 1] !== b[j - 1]),
        swap,
      );
    }
  }
  return rows[a.length][b.length];
}

/** The candidate that `typed` was probably meant to be. */
export function nearest(typed: string, candidates: readonly string[]): string | undefined {
  const word = typed.slice(0, 100).toLowerCase();
  const scored = candidates.map((candidate) => {
    const other = candidate.toLowerCase();
    const distance = editDistance(word, other);
    const extended = Math.min(word.length, other.length) >= 3 && (word.startsWith(other) || other.startsWith(word));
    return { candidate, distance, close: extended || distance <= Math.max(1, other.length / 3) };
  });
  return scored.filter(({ close }) => close).sort((a, b) => a.distance - b.distance)[0]?.candidate;
}
