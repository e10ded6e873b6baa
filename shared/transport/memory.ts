import type { Route } from "./route.ts";

/** What V8 and the allocator spend beside the payload, rounded up. Without these, many tiny things would look free. */
export const OVERHEAD_BYTES = {
  /** A byte array of its own, and its place in a collection. */
  buffer: 320,
  /** A small object, and its place in a collection. */
  record: 160,
  /** A stream with nothing in it. */
  stream: 1280,
} as const;

/** Routes that a tunnel has sent on and that may still queue its packets, though their path has moved or gone. */
export class RouteQueues {
  private readonly routes = new Set<Route>();

  get memoryBytes(): number {
    let bytes = 0;
    for (const route of this.routes) bytes += route.memoryBytes ?? 0;
    return bytes;
  }

  onSent(route: Route): void {
    if (route.memoryBytes === undefined || this.routes.has(route)) return;
    for (const known of this.routes) if (known.closed) this.routes.delete(known);
    this.routes.add(route);
  }
}
