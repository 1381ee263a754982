/** The last of the ascending `items` that starts at or before `address`. */
export function lastAtOrBefore<Item extends { readonly start: number }>(
  items: readonly Item[],
  address: number,
): Item | undefined {
  let low = 0;
  let high = items.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (items[middle].start <= address) low = middle + 1;
    else high = middle;
  }
  return items[low - 1];
}
