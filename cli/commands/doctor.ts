import type { Command, OptionValues } from "commander";
import { deviceOf } from "../options/device.ts";
import { loadLocalConfigLeniently, warnOfFaults } from "../options/lenient.ts";
import { LOCAL_OPTIONS, requireServer } from "../options/local.ts";
import { refuseStrayWords } from "../options/path-mistakes.ts";
import { addFlags } from "../options/sources.ts";

export function register(program: Command): void {
  addFlags(program.command("doctor"), LOCAL_OPTIONS)
    .description("try each link against the server, and say what to fix")
    .allowExcessArguments()
    .action(run);
}

async function run(flags: OptionValues, command: Command): Promise<void> {
  refuseStrayWords(command);
  const warnOf = warnOfFaults();
  // The links are still worth trying, but a wrong config is no clean bill of health.
  const config = loadLocalConfigLeniently(flags, (fault) => {
    warnOf(fault);
    process.exitCode = fault.exitStatus;
  });
  const device = deviceOf(config);
  const server = requireServer(config);
  const { daemonLogger } = await import("../daemon.ts");
  const { examine, works } = await import("../../local-proxy/doctor/examine.ts");
  const { renderExamination } = await import("../../local-proxy/doctor/render.ts");
  const conflicts = await import("../../local-proxy/device/conflicts.ts");
  const { interfacesBesides } = await import("../../local-proxy/device/device.ts");
  const findings = device && (await conflicts.findConflicts(device));
  const examination = await examine({
    listInterfaces: device && interfacesBesides(device.lan),
    ...server,
    paths: config.path,
    excludedPaths: config.excludePath,
    stateDir: config.stateDir,
    log: daemonLogger(config),
  });
  process.stdout.write(renderExamination(examination));
  if (findings) process.stdout.write(conflicts.renderConflicts(findings));
  if (!examination.servers.some(({ links }) => links.some(works))) process.exitCode ??= 1;
}
