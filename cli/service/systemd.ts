import { dirname, join } from "node:path";
import { defaultConfigDir } from "../../shared/support/folders.ts";
import { type FileStep, PUBLIC_MODE, type Service, type Step, template } from "./plan.ts";
import { ask, figureOf, NOT_INSTALLED, type ServiceState } from "./state.ts";

const LOCAL_UNIT = "plait-local.service";
/** The sandbox hides these from the service. */
const HIDDEN = /^\/(home|root|tmp|var\/tmp|run\/user)\//;

/** A word of a unit file: systemd.syntax(7) takes C-style quoting, and % starts a specifier. */
function unitWord(word: string): string {
  return (/^[\w@%+=:,./$-]+$/.test(word) ? word : JSON.stringify(word)).replaceAll("%", "%%");
}

/** Variables are expanded in a command's arguments, but not in the program's own path. */
function commandLine([program, ...args]: string[]): string {
  return [program, ...args.map((arg) => arg.split("$").join("$$"))].map(unitWord).join(" ");
}

function activate(systemctl: string[], unit: string): Step[] {
  return [["daemon-reload"], ["enable", unit], ["restart", unit]].map((verb) => ({ run: [...systemctl, ...verb] }));
}

function deactivate(systemctl: string[], unit: string, path: string): Step[] {
  return [
    { run: [...systemctl, "disable", "--now", unit], mayFail: true },
    { remove: path },
    { run: [...systemctl, "daemon-reload"] },
  ];
}

/** `scope` is `--user` or nothing. The properties are those of org.freedesktop.systemd1(5). */
function stateOf(scope: string[], unit: string): ServiceState {
  const properties = "LoadState,ActiveState,SubState,UnitFileState,MainPID,ExecMainStatus";
  const text = ask(["systemctl", ...scope, "show", `--property=${properties}`, unit]);
  const has = (line: string): boolean => text.split("\n").some((shown) => shown.startsWith(line));
  if (has("LoadState=not-found")) return NOT_INSTALLED;
  const pid = figureOf(text, "MainPID");
  const ended = has("SubState=auto-restart") ? "restarting" : has("ActiveState=failed") ? "failed" : "stopped";
  return {
    state: pid ? "running" : ended,
    startsByItself: has("UnitFileState=enabled"),
    pid,
    exitStatus: figureOf(text, "ExecMainStatus"),
    log: ["journalctl", ...scope, "-u", unit.replace(".service", "")].join(" "),
  };
}

export function localUnitPath(): string {
  return join(dirname(defaultConfigDir()), "systemd/user", LOCAL_UNIT);
}

export function systemdLocal(): Service {
  const systemctl = ["systemctl", "--user"];
  const path = localUnitPath();
  return {
    install(command) {
      const text = template(`systemd/${LOCAL_UNIT}`).replace("/usr/bin/env plait local", () => commandLine(command));
      return {
        steps: [{ write: path, text, mode: PUBLIC_MODE }, ...activate(systemctl, LOCAL_UNIT)],
        advice: [
          "The local proxy is started, and starts whenever you log in.",
          "See its links with: plait status",
          "See its log with: journalctl --user -u plait-local",
        ],
      };
    },
    uninstall: () => ({ steps: deactivate(systemctl, LOCAL_UNIT, path), advice: ["Your config and key are kept."] }),
    state: () => stateOf(["--user"], LOCAL_UNIT),
  };
}

export interface SystemUnit {
  name: string;
  /** Its config and secrets. */
  files(): FileStep[];
  /** What to tell the user after an install, and after an uninstall. */
  started: string[];
  kept: string;
}

export function remoteUnit(files: () => FileStep[]): SystemUnit {
  return {
    name: "plait-remote.service",
    files,
    started: [
      "The remote proxy is started, and starts at boot. Its options are in /etc/plait/remote.toml.",
      "Add a user with: sudo plait invite NAME --host HOST",
      "See its log with: journalctl -u plait-remote",
    ],
    kept: "The config, key and users are kept. To forget them, remove /etc/plait and /var/lib/private/plait.",
  };
}

/** `programPaths` are where Node and plait are installed. */
export function systemdSystem({ name, files, started, kept }: SystemUnit, programPaths: string[]): Service {
  const path = join("/etc/systemd/system", name);
  // A Node from nvm, or a checkout, is in a home folder. Only those paths are shown to the service.
  const binds = programPaths.filter((path) => HIDDEN.test(path)).map((path) => `BindReadOnlyPaths=${unitWord(path)}\n`);
  return {
    install([node, script]) {
      const text = template(`systemd/${name}`)
        .replaceAll("/usr/bin/env plait", () => commandLine([node, script]))
        .replace(/^ProtectHome=.*\n/m, (line) => line + binds.join(""));
      return {
        steps: [...files(), { write: path, text, mode: PUBLIC_MODE }, ...activate(["systemctl"], name)],
        advice: started,
      };
    },
    uninstall: () => ({ steps: deactivate(["systemctl"], name, path), advice: [kept] }),
    state: () => stateOf([], name),
  };
}
