import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, test } from "vitest";
import { startLocalAdmin } from "../../local-proxy/admin/admin.ts";
import { createLogger } from "../../shared/support/log.ts";
import { scriptedUplink } from "../admin/fixtures.ts";
import { atEnd, tempDir, until } from "../support/processes.ts";

test.each([
  ["q", 0],
  ["\x03", 130],
])(
  "on a terminal, status --watch keeps its rows in place, ends on %j, and restores the terminal",
  async (key, code) => {
    const uplink = scriptedUplink();
    const address = { host: "127.0.0.1", port: 0 };
    const admin = await startLocalAdmin({ address, socks: address, uplink, log: createLogger({ level: "silent" }) });
    atEnd(admin.close);
    const watch = `"${process.execPath}" bin/plait.js status --watch --admin ${admin.address.port}`;
    const env = { PATH: process.env.PATH, HOME: tempDir(), SHELL: "/bin/sh" };
    const terminal = spawn("script", ["-qc", `${watch}; echo "status $?"; stty -a`, "/dev/null"], { env });
    atEnd(() => terminal.kill("SIGKILL"));
    let screen = "";
    terminal.stdout.on("data", (text) => (screen += text));

    await until(() => screen.includes("Press q to quit"));
    uplink.status().links.reverse();
    uplink.status().tunnel.streams = 7;
    const [, frame] = await until(() => /with 7 streams(.*?)Press q/s.exec(screen));
    expect(frame.match(/^(wlan0|lte0|total)(?= )/gm)).toEqual(["wlan0", "lte0", "total"]);
    terminal.stdin.write(key);
    await once(terminal, "close");
    expect(screen).toMatch(new RegExp(`status ${code}\\s.* icanon .* echo `, "s"));
  },
);
