import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { SCRIPT_MODE, type Service, shellWord, template } from "./plan.ts";
import { ask, NOT_INSTALLED } from "./state.ts";

/** As the scripts in deploy/ have it. */
const USUAL_PREFIX = "/data/data/com.termux/files/usr";

/** The local proxy under termux-services, whose runsvdir starts any new folder in var/service within five seconds. */
export function termux(prefix = USUAL_PREFIX): Service {
  const folder = join(prefix, "var/service/plait");
  const bootScript = join(homedir(), ".termux/boot/plait");
  const script = (write: string, text: string) => ({
    write,
    text: text.replace(`#!${USUAL_PREFIX}`, () => `#!${prefix}`),
    mode: SCRIPT_MODE,
  });
  return {
    install(command) {
      const run = template("termux/run").replace("exec plait local", () => `exec ${command.map(shellWord).join(" ")}`);
      return {
        steps: [
          script(join(folder, "log/run"), template("termux/log-run")),
          script(join(folder, "finish"), template("termux/finish")),
          script(join(folder, "run"), run),
          script(bootScript, template("termux/boot")),
          { run: ["sv", "restart", folder], mayFail: true },
        ],
        advice: [
          'With termux-services installed and Termux restarted since, the local proxy starts now. Check: "plait service status".',
          "To start it at boot, install the Termux:Boot app and open it once.",
        ],
      };
    },
    uninstall: () => ({
      steps: [{ run: ["sv", "down", folder], mayFail: true }, { remove: folder }, { remove: bootScript }],
      advice: ['Your config and key are kept. To let the phone sleep, run "termux-wake-unlock".'],
    }),
    state() {
      if (!existsSync(folder)) return NOT_INSTALLED;
      // Such as "run: FOLDER: (pid 12) 5s; run: log: …", or "down: FOLDER: 1s, normally up, want up; …".
      const [text] = ask(["sv", "status", folder], { mayFail: true }).split(/; \w+: log:/);
      const pid = Number(/^run: .*\(pid (\d+)\)/.exec(text)?.[1]) || undefined;
      return {
        state: pid ? "running" : /^finish:|want up/.test(text) ? "restarting" : "stopped",
        startsByItself: !existsSync(join(folder, "down")),
        pid,
        log: `tail ${shellWord(join(prefix, "var/log/sv/plait/current"))}`,
      };
    },
  };
}
