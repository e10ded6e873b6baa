/** English for messages. None of it uses Intl, whose data would stay in a daemon's memory. The dashboard loads it too. */

export function nounFor(amount: number, singular: string): string {
  return amount === 1 ? singular : `${singular}s`;
}

/** Such as "1 link" or "2 links". */
export function count(amount: number, singular: string): string {
  return `${amount} ${nounFor(amount, singular)}`;
}

/** Such as "a, b and c". */
export function listOf(items: readonly string[]): string {
  return items.length > 1 ? `${items.slice(0, -1).join(", ")} and ${items.at(-1)}` : items.join("");
}
