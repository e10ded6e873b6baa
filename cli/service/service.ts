import { existsSync } from "node:fs";
import { resolve } from "node:path";
import type { OptionValues } from "commander";
import { requireLinux } from "../../local-proxy/device/system/platform.ts";
import { UsageError, UserError } from "../../shared/support/errors.ts";
import { lastingPath, packageFile } from "../installation.ts";
import { type Role, usualConfigPath } from "../options/common.ts";
import { LOCAL_OPTIONS, requireServer } from "../options/local.ts";
import { REMOTE_OPTIONS } from "../options/remote.ts";
import { namedConfigPath, resolveOptions } from "../options/sources.ts";
import { deviceUnit } from "./device.ts";
import { launchd } from "./launchd.ts";
import { carryOut, type Plan, type Service, showPlan } from "./plan.ts";
import { describeState } from "./state.ts";
import { systemFiles } from "./system-files.ts";
import { localUnitPath, remoteUnit, systemdLocal, systemdSystem } from "./systemd.ts";
import { termux } from "./termux.ts";

type Manager = "systemd" | "launchd" | "termux";

const KINDS = { systemd: ["local", "device", "remote"], launchd: ["local", "remote"], termux: ["local"] };

export function installService(role: Role, flags: OptionValues): void {
  const manager = findManager(role, flags);
  const command = [lastingPath(process.execPath), lastingPath(packageFile("bin/plait.js")), role];
  // A system service has a config of its own.
  if (manager !== "systemd" || !isSystemService(role, flags)) command.push(...userServiceFlags(role, flags));
  finish(serviceOf(manager, role, flags).install(command), flags);
}

export function uninstallService(role: Role, flags: OptionValues): void {
  finish(serviceOf(findManager(role, flags), role, flags).uninstall(), flags);
}

/** Shows the service that is named, or else all that are installed. Exits with 1 unless they all run. */
export function showServices(role: Role | undefined, flags: OptionValues): void {
  const manager = managerFor(role ?? "local", flags);
  const isNamed = role !== undefined || flags.device === true;
  const kinds = isNamed ? [flags.device ? "device" : (role ?? "local")] : KINDS[manager];
  const services = kinds.flatMap((name) => {
    const service = serviceOf(manager, name === "remote" ? name : "local", { device: name === "device" });
    try {
      return [{ name, ...service.state() }];
    } catch (error) {
      // Under sudo, and on many servers, there is no user's systemd to ask.
      if (isNamed || manager !== "systemd" || name !== "local" || existsSync(localUnitPath())) throw error;
      return [];
    }
  });
  const shown = services.filter(({ state }) => isNamed || state !== "not installed");
  if (flags.json) console.log(JSON.stringify({ version: 1, services: shown }));
  else if (shown.length === 0) console.log('No plait service is installed. See "plait service install --help".');
  else for (const service of shown) console.log(`${service.name}: ${describeState(service)}`);
  if (shown.length === 0 || shown.some(({ state }) => state !== "running")) process.exitCode = 1;
}

function finish(plan: Plan, flags: OptionValues): void {
  if (flags.dryRun) showPlan(plan);
  else carryOut(plan);
}

function isSystemService(role: Role, flags: OptionValues): boolean {
  return role === "remote" || flags.device === true;
}

function managerFor(role: Role, flags: OptionValues): Manager {
  if (flags.device && role === "remote") throw new UsageError("--device is for the local proxy");
  if (flags.device) requireLinux();
  if (process.env.TERMUX_VERSION || process.platform === "android") {
    if (role === "local") return "termux";
    throw new UsageError("in Termux only the local proxy runs as a service");
  }
  if (process.platform === "darwin") return "launchd";
  const byHand = `Have your own service manager run "plait ${role}"`;
  if (process.platform !== "linux") throw new UserError(`plait knows systemd, launchd and Termux. ${byHand}`);
  // The test of sd_booted(3).
  if (flags.dryRun || existsSync("/run/systemd/system")) return "systemd";
  throw new UserError(`systemd does not run on this machine. ${byHand}`);
}

/** As `managerFor`, for a user who may change the service. */
function findManager(role: Role, flags: OptionValues): Manager {
  const manager = managerFor(role, flags);
  if (manager !== "systemd" || flags.dryRun) return manager;
  if (isSystemService(role, flags) && process.getuid?.() !== 0)
    throw new UserError("this is a system service, so run this with sudo");
  if (!isSystemService(role, flags) && process.getuid?.() === 0 && process.env.SUDO_UID) {
    throw new UserError("the local proxy is a service of your own user, so run this without sudo");
  }
  return "systemd";
}

function serviceOf(manager: Manager, role: Role, flags: OptionValues): Service {
  if (manager === "termux") return termux(process.env.PREFIX);
  if (manager === "launchd") return launchd(role);
  if (!isSystemService(role, flags)) return systemdLocal();
  // Installed as a project's dependency, plait has its own dependencies beside it and not inside it.
  const packageRoot = resolve(packageFile("")).replace(/(\/node_modules)\/.*/, "$1");
  const unit = role === "local" ? deviceUnit(flags) : remoteUnit(() => systemFiles(flags));
  return systemdSystem(unit, [process.execPath, packageRoot].map(lastingPath));
}

/** A service does not get this shell's variables, so it is told its files, and they must be enough. */
function userServiceFlags(role: Role, flags: OptionValues): string[] {
  const path = namedConfigPath(flags) ?? usualConfigPath(role);
  const { stateDir, ...config } = resolveOptions(role === "local" ? LOCAL_OPTIONS : REMOTE_OPTIONS, flags, path, {});
  if ("device" in config && config.device) {
    throw new UsageError(
      `${path} sets device, which needs a system service. Run: sudo plait service install local --device`,
    );
  }
  if ("socks" in config && !flags.dryRun) requireServer(config);
  const configFlags = existsSync(path) ? ["--config", path] : [];
  return process.env.XDG_STATE_HOME ? [...configFlags, "--state-dir", stateDir] : configFlags;
}
