import { devNull } from "node:os";
import { monitorEventLoopDelay } from "node:perf_hooks";
import { setTimeout as sleep } from "node:timers/promises";
import { UserError } from "../../shared/support/errors.ts";
import { formatHostPort } from "../../shared/support/host-port.ts";
import { formatSize } from "../../shared/support/units.ts";
import { Bar, swatch } from "./bar.ts";
import { type Download, download } from "./download.ts";
import { showCall } from "./fade.ts";
import { bold, say } from "./row.ts";
import { FILE_BYTES, LARGE_FILE_BYTES } from "./site.ts";
import type { Stage } from "./stage.ts";

const CUT_AT = 0.5;
const WATCH_MS = 20;
const CONNECT_MS = 30_000;
/** Timers that run this late distort the emulated links. */
const BUSY_LAG_MS = 15;

/** Four downloads and a call, and what they showed. Every figure is measured. */
export async function runTour(stage: Stage): Promise<void> {
  say("", `${bold("plait demo")}: both proxies on this machine, joined by two emulated links`, "");
  say(...stage.links.list().map(({ name, description }, link) => `  ${swatch(link)} ${name.padEnd(5)} ${description}`));
  say("", `Downloading the same ${formatSize(FILE_BYTES)} four times:`, "");

  const lag = monitorEventLoopDelay({ resolution: 1 });
  lag.enable();
  const wifi = await leg(stage, "WiFi alone", ["wifi"]);
  const lte = await leg(stage, "LTE alone", ["lte"]);
  const bonded = await leg(stage, "Bonded", ["wifi", "lte"]);
  const cut = await leg(stage, "Bonded, WiFi cut", ["wifi", "lte"], () => stage.links.set("wifi", "cut"));
  stage.links.set("wifi", "good");

  const gain = Math.min(wifi.elapsedMs, lte.elapsedMs) / bonded.elapsedMs;
  say(
    "",
    `  Bonded, it ran at ${bold(`${gain.toFixed(2)} times`)} the speed of the faster link.`,
    `  With WiFi cut halfway it went on over LTE. The longest pause was ${bold(`${Math.round(cut.longestPauseMs)} ms`)}.`,
    "  All four copies match the original's SHA-256.",
    "",
  );
  await useOnly(stage, ["wifi", "lte"]);
  await showCall(stage);
  lag.disable();
  if (lag.percentile(99) / 1e6 > BUSY_LAG_MS)
    say("  This machine was busy, so the figures are worse than the links allow.");
  say("");
}

export function invite({ local, site, stateDir }: Stage): void {
  // Whoever ran `npm start` has a checkout, and may have no `plait` on their PATH.
  const plait = process.env.npm_lifecycle_event ? "node bin/plait.js" : "plait";
  say(
    `WiFi is back, and the proxy is still up. Fetch ${formatSize(LARGE_FILE_BYTES)} through it:`,
    "",
    `  curl -x socks5h://${formatHostPort(local.socks)} -o ${devNull} ${site.url}/large`,
    "",
    "While that runs, watch the links, and cut or degrade them, on the dashboard:",
    "",
    `  ${local.dashboardUrl}`,
    "",
    "Or measure each link, and the bond:",
    "",
    `  ${plait} speed --admin ${new URL(local.dashboardUrl ?? "").host} --state-dir "${stateDir}"`,
    "",
    "Ctrl-C stops the demo.",
  );
}

/** One download over the named links. `midway` is called once, when they have carried half of it. */
async function leg(stage: Stage, label: string, names: string[], midway?: () => void): Promise<Download> {
  await useOnly(stage, names);
  const before = receivedBytes(stage);
  const carriedBytes = () => receivedBytes(stage).map((bytes, link) => bytes - before[link]);
  const bar = new Bar(label, FILE_BYTES, carriedBytes);
  const startedAt = performance.now();
  let pending = midway;
  let readBytes = 0;
  const watch = setInterval(() => {
    bar.update(performance.now() - startedAt, readBytes);
    if (carriedBytes().reduce((sum, bytes) => sum + bytes) < CUT_AT * FILE_BYTES) return;
    pending?.();
    pending = undefined;
  }, WATCH_MS);
  const result = await download(stage.site, stage.local.socks, (bytes) => {
    readBytes = bytes;
  }).finally(() => clearInterval(watch));
  bar.finish(result.elapsedMs);
  return result;
}

async function useOnly({ local: { uplink }, links }: Stage, names: string[]): Promise<void> {
  for (const { name } of links.list()) uplink.setEnabled(name, names.includes(name));
  const ready = () => names.every((name) => uplink.status().links.some((link) => link.name === name && !link.reason));
  for (const deadline = performance.now() + CONNECT_MS; !ready(); await sleep(10)) {
    if (performance.now() > deadline)
      throw new UserError("the demo's links did not connect. Is UDP blocked on loopback?");
  }
}

/** In the order of `links.list()`. */
function receivedBytes({ local, links }: Stage): number[] {
  const status = local.uplink.status().links;
  return links.list().map(({ name }) => status.find((link) => link.name === name)?.totals.receivedBytes ?? 0);
}
