import { setTimeout as sleep } from "node:timers/promises";
import type { Command } from "commander";
import { UserError } from "../../shared/support/errors.ts";

/** Any page on plain HTTP will do, since a portal can only redirect those. */
const PLAIN_PAGE = "http://example.com/";
const LOGIN_MINUTES = 10;
const TUN_PATIENCE_MS = 30_000;
const TUN_POLL_MS = 200;

export function register(program: Command): void {
  const device = program.command("device").description('help with "plait local --device"');
  device
    .command("off")
    .description("lift the kill switch, and remove all that plait has left in the network")
    .action(off);
  device
    .command("login")
    .description("let one browser reach a link's captive portal")
    .argument("<INTERFACE>", "the link, such as wlan0")
    .action(login);
  // The system service runs these two around the proxy.
  device.command("started", { hidden: true }).action(started);
  device.command("stopped", { hidden: true }).action(async () => void (await tidy("keep")));
}

async function tidy(fate: "keep" | "lift") {
  const { tidyIfStopped } = await import("../../local-proxy/device/system/tidy.ts");
  return tidyIfStopped(fate);
}

async function off(): Promise<void> {
  const found = await tidy("lift");
  if (!found) {
    throw new UserError(
      'plait is running with --device. Stop it first; as a service, with "sudo systemctl stop plait-device"',
    );
  }
  console.log(
    `${found.killSwitch ? "The kill switch is lifted" : "No kill switch was on"}. The network is as plait found it.`,
  );
}

async function login(name: string): Promise<void> {
  const { openPortalProxy } = await import("../../local-proxy/device/portal.ts");
  const { createLogger } = await import("../../shared/support/log.ts");
  const door = await openPortalProxy(name, createLogger({ level: "warn" }));
  const proxy = `http://${door.address.host}:${door.address.port}`;
  console.log(`For ${LOGIN_MINUTES} minutes, the proxy ${proxy} leads straight out by ${name}. As yourself, run:

  chromium --user-data-dir="$(mktemp -d)" --proxy-server=${proxy} ${PLAIN_PAGE}

Log in there, then press Ctrl-C here. plait takes up the link by itself.`);
  await sleep(LOGIN_MINUTES * 60_000);
  await door.close();
}

async function started(): Promise<void> {
  const { resolvedUid, tellResolved } = await import("../../local-proxy/device/system/resolved.ts");
  if (resolvedUid() === undefined) return;
  for (let waitedMs = 0; ; waitedMs += TUN_POLL_MS) {
    try {
      return await tellResolved();
    } catch (error) {
      if (waitedMs >= TUN_PATIENCE_MS) throw error;
    }
    await sleep(TUN_POLL_MS);
  }
}
