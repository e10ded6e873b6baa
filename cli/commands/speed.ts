import { setTimeout as sleep } from "node:timers/promises";
import type { Command, OptionValues } from "commander";
import type { SpeedTest } from "../../local-proxy/speed/report.ts";
import { inContext, UserError } from "../../shared/support/errors.ts";
import { parseSize } from "../../shared/support/units.ts";
import { loadLocalConfigLeniently, warnOfFaults } from "../options/lenient.ts";
import { LOCAL_OPTIONS } from "../options/local.ts";
import { addFlags } from "../options/sources.ts";
import type { SpeedClient } from "../speed/client.ts";
import { Display } from "../speed/display.ts";

const POLL_MS = 200;
const STOP_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

export function register(program: Command): void {
  const command = program
    .command("speed")
    .description("measure each link alone and then the bond, through the running local proxy")
    .option(
      "--include <PATH>",
      "also measure this backup, overflow or quota link (repeatable)",
      (name: string, names: string[] = []) => [...names, name],
    )
    .option("--all", "also measure every such link")
    .option("--max-data <SIZE>", "use no more than this (default: 150MB for each link, or 75MB for only one)")
    .option("--dry-run", "say what it would measure and may use, and stop")
    .option("--json", "print the result as one line of JSON");
  addFlags(command, LOCAL_OPTIONS, ["admin", "stateDir"]).action(run);
}

async function run(flags: OptionValues): Promise<void> {
  const maxBytes = flags.maxData === undefined ? undefined : inContext("--max-data", () => parseSize(flags.maxData));
  const { SpeedClient } = await import("../speed/client.ts");
  const client = await SpeedClient.connect(loadLocalConfigLeniently(flags, warnOfFaults(["admin"])));
  const spared = flags.all ? (await client.plan({})).leftOut.map(({ name }) => name) : [];
  const include = [...(flags.include ?? []), ...spared];
  const plan = await client.plan({ include, maxBytes });
  const hint = plan.links.length === 0 && plan.leftOut.some(({ optional }) => optional) ? ". Add --all" : "";
  if (plan.problem) throw new UserError(plan.problem + hint);

  const display = new Display(flags.json ? process.stderr : process.stdout, plan);
  display.showPlan();
  const result = flags.dryRun
    ? plan
    : await follow(client, display, () => client.start({ include, maxBytes: plan.maxBytes }));
  if (flags.json) console.log(JSON.stringify({ version: plan.version, ...result }));
  if ("state" in result && result.state !== "done") process.exitCode = 1;
}

/** Shows a test to its end. The proxy would go on spending data without us, so a signal cancels it. */
async function follow(client: SpeedClient, display: Display, start: () => Promise<SpeedTest>): Promise<SpeedTest> {
  let isStopping = false;
  for (const signal of STOP_SIGNALS) {
    process.once(signal, () => {
      isStopping = true;
    });
  }
  try {
    for (let test = await start(); ; test = await (isStopping ? client.cancel(test) : client.refresh(test))) {
      display.show(test);
      if (test.state !== "running") return test;
      await sleep(POLL_MS);
    }
  } finally {
    display.clear();
  }
}
