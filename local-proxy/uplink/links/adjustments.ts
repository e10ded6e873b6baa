import type { LinkRole, PathSpec, Quota } from "./path-spec.ts";

/** A change to a running link. What it leaves out stays as it is. */
export interface LinkAdjustment {
  role?: LinkRole;
  /** As from `parseLimit`, or 0 for none. */
  limitBytesPerSecond?: number;
  /** As from `parseQuota`, or null for none. */
  quota?: Quota | null;
}

/** What the user has changed while running, by link name, so that it holds for a link that goes and comes back. */
export class Adjustments {
  private readonly byName = new Map<string, Partial<PathSpec>>();

  add(name: string, { role, limitBytesPerSecond, quota }: LinkAdjustment): void {
    this.byName.set(name, {
      ...this.byName.get(name),
      ...(role !== undefined && { backup: role === "backup", overflow: role === "overflow" }),
      ...(limitBytesPerSecond !== undefined && { limitBytesPerSecond }),
      ...(quota !== undefined && { quota: quota ?? undefined }),
    });
  }

  applyTo(spec: PathSpec): PathSpec {
    return { ...spec, ...this.byName.get(spec.name) };
  }

  /** The later word wins: a link whose `--path` has been edited is as that now says. */
  dropEdited(before: readonly PathSpec[], after: readonly PathSpec[]): void {
    for (const name of this.byName.keys()) {
      const [was, is] = [before, after].map((specs) => specs.find((spec) => spec.name === name) ?? { name });
      if (JSON.stringify(was) !== JSON.stringify(is)) this.byName.delete(name);
    }
  }
}
