/** A map that keeps only the entries most recently set. */
export class RecentMap<Key, Value> extends Map<Key, Value> {
  constructor(private readonly capacity: number) {
    super();
  }

  override set(key: Key, value: Value): this {
    this.delete(key);
    if (this.size >= this.capacity) {
      const [oldest] = this.keys();
      this.delete(oldest);
    }
    return super.set(key, value);
  }
}
