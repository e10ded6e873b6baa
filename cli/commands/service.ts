import { Argument, type Command, type OptionValues } from "commander";
import type { Role } from "../options/common.ts";

export function register(program: Command): void {
  const service = program.command("service").description("run a proxy under systemd, launchd or termux-services");
  const subcommand = (name: string, description: string): Command =>
    service
      .command(name)
      .description(description)
      .addArgument(new Argument("<PROXY>", "which proxy").choices(["local", "remote"]))
      .option("--device", "the system service that bonds the whole machine")
      .option("--dry-run", "show each file and command, and change nothing");
  const load = () => import("../service/service.ts");

  subcommand("install", "install the service and start it")
    .option("--config <FILE>", "the config file to run with")
    .action(async (role: Role, flags: OptionValues) => (await load()).installService(role, flags));
  subcommand("uninstall", "stop the service and remove it, keeping config and keys").action(
    async (role: Role, flags: OptionValues) => (await load()).uninstallService(role, flags),
  );
  service
    .command("status")
    .description("say whether each installed service runs, and where its log is")
    .addArgument(new Argument("[PROXY]", "only this proxy").choices(["local", "remote"]))
    .option("--device", "only the system service that bonds the whole machine")
    .option("--json", "print one line of JSON")
    .action(async (role: Role | undefined, flags: OptionValues) => (await load()).showServices(role, flags));
}
