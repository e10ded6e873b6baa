import { setTimeout as sleep } from "node:timers/promises";
import { type Command, Option, type OptionValues } from "commander";
import { type RatedReport, withRates } from "../../local-proxy/admin/report.ts";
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
    .description("show the paths of a running local proxy")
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
  const { AdminClient } = await import("../status/admin-client.ts");
  const client = new AdminClient(loadLocalConfigLeniently(flags));
  if (flags.dashboard) return console.log(await client.dashboardLink());

  const render = flags.json ? (report: RatedReport) => `${JSON.stringify(report)}\n` : renderStatus;
  const first = await client.status();
  await sleep(SAMPLE_MS);
  if (!flags.watch) return void process.stdout.write(render(withRates(first, await client.status())));

  await watch({ first, read: () => client.status(), render, isJson: flags.json === true });
}
