/** Gives descriptors back. Only its first call counts. */
export type Release = () => void;

/** How much a user may hold, of the descriptors that the other users have left. */
const SHARES = {
  egress: 3 / 4,
  /** More, so that a user whose streams have taken their share can still reconnect over TCP. */
  carrier: 7 / 8,
};

/** The descriptors that all the users of one process may hold. */
export class DescriptorPool {
  constructor(public free: number) {}
}

/**
 * One user's part of the pool. Every socket that they make us open is taken from it first. It is a share of what the
 * others leave, and not of the whole, so two greedy users leave room for a third.
 */
export class DescriptorShare {
  private held = 0;

  constructor(private readonly pool: DescriptorPool) {}

  /** Undefined if the user may not have that many more. */
  take(count = 1, use: keyof typeof SHARES = "egress"): Release | undefined {
    if (this.held + count > (this.held + this.pool.free) * SHARES[use]) return undefined;
    this.move(count);
    let taken = count;
    return () => {
      this.move(-taken);
      taken = 0;
    };
  }

  private move(count: number): void {
    this.held += count;
    this.pool.free -= count;
  }
}
