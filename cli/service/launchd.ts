import { existsSync } from "node:fs";
import { homedir, userInfo } from "node:os";
import { join } from "node:path";
import type { Role } from "../options/common.ts";
import { PUBLIC_MODE, type Service, shellWord, template } from "./plan.ts";
import { ask, figureOf, NOT_INSTALLED } from "./state.ts";

function xmlString(text: string): string {
  return `<string>${text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;")}</string>`;
}

export function launchd(role: Role): Service {
  const label = `plait.${role}`;
  const domain = `gui/${userInfo().uid}`;
  const path = join(homedir(), "Library/LaunchAgents", `${label}.plist`);
  const logPath = join(homedir(), "Library/Logs", `plait-${role}.log`);
  const stop = { run: ["launchctl", "bootout", `${domain}/${label}`], mayFail: true };
  return {
    install(command) {
      const text = template(`launchd/${label}.plist`)
        .replace(/<string>[^<]*\.log<\/string>/, () => xmlString(logPath))
        .replace(
          /<array>.*<\/array>/s,
          () => `<array>\n${command.map((word) => `    ${xmlString(word)}\n`).join("")}  </array>`,
        );
      return {
        steps: [stop, { write: path, text, mode: PUBLIC_MODE }, { run: ["launchctl", "bootstrap", domain, path] }],
        advice: [`The ${role} proxy is started, and starts whenever you log in. Its log is ${logPath}.`],
      };
    },
    uninstall: () => ({ steps: [stop, { remove: path }], advice: ["Your config and keys are kept."] }),
    state() {
      if (!existsSync(path)) return NOT_INSTALLED;
      const text = ask(["launchctl", "print", `${domain}/${label}`], { mayFail: true });
      const [pid, exitStatus] = [figureOf(text, "pid"), figureOf(text, "last exit code")];
      const state = pid ? "running" : exitStatus ? "failed" : "stopped";
      return { state, startsByItself: true, pid, exitStatus, log: `tail ${shellWord(logPath)}` };
    },
  };
}
