/** Builds each release from git history, with the dependencies of its own lock file, and then this checkout. */
import { execFileSync, spawnSync } from "node:child_process";
import { CHECKOUT, cached, npmIn } from "../support/cache.ts";
import { COMMITS } from "./releases.ts";

const git = (...args: string[]) => spawnSync("git", ["-C", CHECKOUT, ...args], { maxBuffer: 1 << 30 });

function sourceOf(name: string, commit: string): Buffer {
  const { status, stdout, stderr, error } = git("archive", commit);
  if (status === 0) return stdout;
  const isShallow = `${git("rev-parse", "--is-shallow-repository").stdout}`.trim() === "true";
  const cause = isShallow
    ? "this clone is shallow. Run: git fetch --unshallow"
    : `git says "${error?.message ?? `${stderr}`.trim()}". Run this in a clone with plait's whole history`;
  throw new Error(`cannot build release ${name} from commit ${commit}: ${cause}`);
}

export default function buildReleases(): void {
  for (const [name, commit] of Object.entries(COMMITS)) {
    cached(commit, (folder) => {
      execFileSync("tar", ["-x", "-C", folder], { input: sourceOf(name, commit) });
      // Its `prepare` script builds it.
      npmIn(folder, "ci");
    });
  }
  npmIn(CHECKOUT, "run", "build");
}
