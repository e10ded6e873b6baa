import { spawn } from "node:child_process";
import { fileURLToPath } from "node:url";
import { firewallScript, loadFirewall, readTraces } from "./firewall.ts";
import { removeRules } from "./routes.ts";
import { writeSetting } from "./sysctl.ts";
import { requireNetAdmin } from "./tools.ts";
import { Tun } from "./tun.ts";

export type KillSwitchFate = "keep" | "lift";

/** Undoes what any run has changed, going only by what the kernel holds. The caller holds the TUN. */
export async function tidy(fate: KillSwitchFate): Promise<{ killSwitch: boolean }> {
  const { killSwitch, forwarded } = await readTraces();
  for (const name of forwarded) writeSetting([4, name, "forwarding"], 0);
  await removeRules();
  await loadFirewall(firewallScript({ killSwitch: killSwitch && fate === "keep", forwarded: [] }));
  return { killSwitch };
}

/** The same from outside a run. Undefined, with nothing changed, if one is going on. */
export async function tidyIfStopped(fate: KillSwitchFate): Promise<{ killSwitch: boolean } | undefined> {
  const tun = await Tun.open(requireNetAdmin());
  return tun && tidy(fate).finally(() => tun.close());
}

/**
 * Has janitor.ts run when this process ends, however it does, unless the returned function is called first.
 * Until then only a shell waits, on a pipe.
 */
export function tidyAfterExit(): () => void {
  const janitor = fileURLToPath(new URL("./janitor.js", import.meta.url));
  const shell = spawn("/bin/sh", ["-c", 'read -r _; exec "$@"', "plait-janitor", process.execPath, janitor], {
    detached: true,
    stdio: ["pipe", "ignore", "inherit"],
  });
  shell.on("error", () => {});
  return () => shell.kill("SIGKILL");
}
