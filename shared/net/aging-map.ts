import { now } from "./clock.ts";

export interface AgingOptions<Value> {
  maxAgeMs: number;
  maxEntries: number;
  onForgotten(value: Value, key: string): void;
}

/** A map that forgets what has not been used for a while, and when it is full, what was used longest ago. */
export class AgingMap<Value> {
  /** Longest unused first. */
  private readonly entries = new Map<string, { key: string; value: Value; usedAt: number }>();

  constructor(private readonly options: AgingOptions<Value>) {}

  /** Makes the entry young again. */
  use(key: string): Value | undefined {
    const entry = this.entries.get(key);
    if (!entry) return undefined;
    const time = now();
    if (time - entry.usedAt >= this.options.maxAgeMs) {
      this.forget(key);
      return undefined;
    }
    entry.usedAt = time;
    this.entries.delete(key);
    this.entries.set(entry.key, entry);
    return entry.value;
  }

  /** The key must be new. */
  add(key: string, value: Value): void {
    const { maxAgeMs, maxEntries } = this.options;
    const time = now();
    for (const oldest of this.entries.values()) {
      if (this.entries.size < maxEntries && time - oldest.usedAt < maxAgeMs) break;
      this.forget(oldest.key);
    }
    this.entries.set(key, { key, value, usedAt: time });
  }

  forget(key: string): void {
    const entry = this.entries.get(key);
    this.entries.delete(key);
    if (entry) this.options.onForgotten(entry.value, key);
  }

  clear(): void {
    for (const key of this.entries.keys()) this.forget(key);
  }
}
