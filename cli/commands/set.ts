import { Argument, type Command, type OptionValues } from "commander";
import { printable } from "../../shared/support/printable.ts";
import { loadLocalConfigLeniently, warnOfFaults } from "../options/lenient.ts";
import { LOCAL_OPTIONS } from "../options/local.ts";
import { addFlags } from "../options/sources.ts";

const SETTINGS = ["scheduler", "fec", "congestion", "protect"] as const;

export function register(program: Command): void {
  const command = program
    .command("set")
    .description("change a running local proxy, in both directions, until it restarts")
    .addArgument(new Argument("<setting>", "what to change").choices(SETTINGS))
    .argument("<value>", 'as for the flag of "plait local"');
  addFlags(command, LOCAL_OPTIONS, ["admin", "stateDir"]).action(run);
}

async function run(setting: (typeof SETTINGS)[number], value: string, flags: OptionValues): Promise<void> {
  const { AdminClient } = await import("../status/admin-client.ts");
  const { settings } = await new AdminClient(loadLocalConfigLeniently(flags, warnOfFaults(["admin"]))).set(
    setting,
    value,
  );
  console.log(`${setting} is now ${printable(settings[setting])}`);
}
