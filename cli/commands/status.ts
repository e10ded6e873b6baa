import { setTimeout as sleep } from "node:timers/promises";
import { type Command, Option, type OptionValues } from "commander";
import { withRates } from "../../local-proxy/admin/report.ts";
import { loadLocalConfigLeniently } from "../options/lenient.ts";
import { LOCAL_OPTIONS } from "../options/local.ts";
import { addFlags } from "../options/sources.ts";
import { renderStatus } from "../status/render.ts";
import { watch } from "../status/watch.ts";

/** Rates are taken over this long. */
const SAMPLE_MS = 500;

export function register(program: Command): void {
  const command = program
    .command("status")
    .description("show the paths of a running local proxy; on a server, its connected users")
    .addOption(new Option("--server", "show the server, though a local proxy runs here too").conflicts("dashboard"))
    .option("--watch", "show them again every second, until q is pressed")
    .option("--json", "print one line of JSON for each report")
    .addOption(
      new Option("--dashboard", "print the dashboard's link, with the token for its controls").conflicts([
        "watch",
        "json",
      ]),
    );
  addFlags(command, LOCAL_OPTIONS, ["admin", "stateDir"]).action(run);
}

async function run(flags: OptionValues): Promise<void> {
  if (flags.dashboard) return console.log(await (await localClient(flags)).dashboardLink());
  const { meansServer, serverReporter } = await import("../server/status.ts");
  const report = (await meansServer(flags)) ? serverReporter(flags) : await localReporter(flags);
  if (flags.watch) await watch(report, flags.json === true);
  else process.stdout.write(await report());
}

async function localClient(flags: OptionValues) {
  const { AdminClient } = await import("../status/admin-client.ts");
  return new AdminClient(loadLocalConfigLeniently(flags));
}

/** Each report has the rates since the one before. */
async function localReporter(flags: OptionValues): Promise<() => Promise<string>> {
  const client = await localClient(flags);
  let earlier = await client.status();
  await sleep(SAMPLE_MS);
  return async () => {
    const report = withRates(earlier, await client.status());
    earlier = report;
    return flags.json ? `${JSON.stringify(report)}\n` : renderStatus(report);
  };
}
