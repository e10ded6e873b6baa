/** systemd-resolved pins its queries to each link, where no route can capture them. So it is told to ask the TUN. */
import { statSync } from "node:fs";
import { TUN, TUN_RESOLVER } from "./names.ts";
import { runTool } from "./tools.ts";

/** The user that it runs as, if it runs. */
export function resolvedUid(): number | undefined {
  return (
    statSync("/run/systemd/resolve/io.systemd.Resolve", { throwIfNoEntry: false }) &&
    statSync("/run/systemd/resolve").uid
  );
}

/** It takes this only from root, and forgets it with the interface. A link's own domains, being longer, stay its own. */
export async function tellResolved(): Promise<void> {
  await runTool("resolvectl", ["dns", TUN, TUN_RESOLVER[4]]);
  await runTool("resolvectl", ["domain", TUN, "~."]);
  await runTool("resolvectl", ["flush-caches"]);
}
