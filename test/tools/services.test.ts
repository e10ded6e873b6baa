import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterEach, expect, test, vi } from "vitest";
import { startTcpOrigin } from "../support/origins.ts";
import { atEnd, plaitOutput, run, startPlait, startProcess, tempDir, until } from "../support/processes.ts";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const LINK = `plait://127.0.0.1:9/v1/${"ab".repeat(32)}`;
/** Everything that some shell, unit file or XML gives a meaning to. */
const AWKWARD = `it's 100% $HOME & "<more>"`;

afterEach(() => vi.unstubAllEnvs());

async function joinedHome() {
  const home = join(tempDir(), AWKWARD);
  await startPlait(["join", "--force"], { home, input: LINK }).exited;
  return home;
}

async function verifyUnit(path: string) {
  const { status, stdout, stderr } = await run("systemd-analyze", ["verify", path]);
  expect({ status, said: stdout + stderr }).toEqual({ status: 0, said: "" });
}

test.each(["local", "remote"])("the %s unit is clean as shipped, and as a dry run would install it", async (role) => {
  const name = `plait-${role}.service`;
  await verifyUnit(join(ROOT, "deploy/systemd", name));

  const home = await joinedHome();
  const before = readdirSync(home, { recursive: true });
  const { stdout } = await startPlait(["service", "install", role, "--dry-run"], { home }).exited;
  const unit = /\.service \(mode 644\)\n(.*?)^would run/ms.exec(stdout)[1].replace(/^ {4}/gm, "");
  expect(unit).toContain(`ExecStart=${process.execPath} `);
  expect(stdout).not.toMatch(/[0-9a-f]{64}/);
  expect(readdirSync(home, { recursive: true })).toEqual(before);
  writeFileSync(join(home, "..", name), unit);
  await verifyUnit(join(home, "..", name));
});

test("systemd rates the remote unit's exposure at 2.0 or less out of 10", async () => {
  const unit = join(ROOT, "deploy/systemd/plait-remote.service");
  const { status, stdout } = await run("systemd-analyze", ["security", "--offline=true", "--threshold=20", unit]);
  expect(status, stdout).toBe(0);
});

test("the shell scripts are clean under shellcheck", async () => {
  const scripts = readdirSync(join(ROOT, "deploy/termux")).map((name) => join(ROOT, "deploy/termux", name));
  expect(await run("shellcheck", [...scripts, join(ROOT, ".ci/run")])).toMatchObject({ status: 0, stdout: "" });
});

/** Installs the service in a stand-in for Termux, and runs it under the real runsv. */
async function superviseTermux(config: string) {
  const [home, prefix] = [await joinedHome(), tempDir()];
  const env = { TERMUX_VERSION: "1", PREFIX: prefix };
  await plaitOutput(["service", "install", "local"], { home, env });
  const configPath = join(home, "config/plait/local.toml");
  const goodConfig = readFileSync(configPath, "utf8");
  const configure = (lines: string) => writeFileSync(configPath, `${goodConfig}admin = "off"\n${lines}\n`);
  configure(config);

  const [folder, locks] = [join(prefix, "var/service/plait"), join(prefix, "locks")];
  mkdirSync(join(prefix, "bin"));
  symlinkSync("/bin/sh", join(prefix, "bin/sh"));
  writeFileSync(locks, "");
  writeFileSync(join(prefix, "bin/termux-wake-lock"), `#!/bin/sh\nprintf L >>${locks}\n`, { mode: 0o755 });
  const bare = { PATH: `${prefix}/bin:/usr/bin:/bin`, HOME: tempDir(), PREFIX: prefix };
  const runsv = startProcess("runsv", [folder], { env: bare });
  atEnd(runsv.stop);
  const read = (path: string) => (existsSync(path) ? readFileSync(path, "utf8") : "");
  return {
    home,
    env,
    folder,
    configure,
    stop: runsv.stop,
    locks: () => read(locks).length,
    log: () => read(join(prefix, "var/log/sv/plait/current")),
    /** runsv notes the wish to stay down a moment after it is down, and until then `sv up` does nothing. */
    staysDown: () =>
      read(join(folder, "supervise/stat")) === "down\n" &&
      readFileSync(join(folder, "supervise/status"), "latin1")[17] === "d",
  };
}

test.concurrent("the Termux service starts the proxy and takes the wake lock, and can be removed", async () => {
  const service = await superviseTermux('socks = "0"');
  await until(() => service.log().includes("listening") && service.locks() === 1, service.log);
  expect(await plaitOutput(["service", "status"], service)).toMatch(
    /^local: running \(pid \d+\), and starts by itself/,
  );
  await service.stop();
  expect(service.log()).toContain("stopping on SIGTERM");

  const { home, env, folder } = service;
  const files = [folder, join(home, ".termux/boot/plait")];
  expect(files.filter(existsSync)).toEqual(files);
  await plaitOutput(["service", "uninstall", "local"], { home, env });
  expect(files.filter(existsSync)).toEqual([]);
});

test.concurrent("on a bad config the Termux service says so once, and stays down with no wake lock", async () => {
  const service = await superviseTermux('fec = "plenty"');
  await until(() => service.log().includes("sv up plait") && service.staysDown(), service.log);
  const down = await startPlait(["service", "status"], service).exited;
  expect(down).toMatchObject({ status: 1, stdout: expect.stringContaining("local: stopped") });
  service.configure('socks = "0"');
  await run("sv", ["up", service.folder]);
  await until(() => service.log().includes("listening") && service.locks() > 0, service.log);
  // It ends once all that it has started has, so any lock of the failed start would have been taken by then.
  await service.stop();
  expect([service.log().match(/plenty/g).length, service.locks()]).toEqual([1, 1]);
});

test.concurrent("after any other failure the Termux service pauses, and tries again with no wake lock", async () => {
  const service = await superviseTermux(`socks = "${(await startTcpOrigin()).port}"`);
  const failures = () => service.log().match(/^\S+(?= .*already in use)/gm) ?? [];
  await until(() => failures().length > 1, service.log);
  const [first, second] = failures().map((stamp) => Date.parse(stamp.replace("_", "T")));
  expect(second - first).toBeGreaterThanOrEqual(10_000);
  expect(service.locks()).toBe(0);
});

test.each([
  ["Homebrew", "Cellar/node@20/20.1.0_1", "opt/node@20"],
  ["snap", "snap/node/1234", "snap/node/current"],
])("a service names a Node from %s by the link that outlasts an upgrade", async (_, versioned, lasting) => {
  const [root, home] = [tempDir(), await joinedHome()];
  cpSync(process.execPath, join(root, versioned, "bin/node"));
  const asOn = (platform) => `data:text/javascript,Object.defineProperty(process,"platform",{value:"${platform}"})`;
  const planOn = (platform) =>
    plaitOutput(["service", "install", "local", "--dry-run"], {
      home,
      plait: [join(root, versioned, "bin/node"), "--import", asOn(platform), join(ROOT, "bin/plait.js")],
    });
  expect(await planOn("darwin")).toContain(`<string>${root}/${versioned}/bin/node</string>`);

  mkdirSync(dirname(join(root, lasting)), { recursive: true });
  symlinkSync(join(root, versioned), join(root, lasting));
  expect(await planOn("darwin")).toContain(`<string>${root}/${lasting}/bin/node</string>`);
  expect(await planOn("linux")).toContain(`ExecStart=${root}/${lasting}/bin/node `);
});

test("a local service that could not start is not installed", async () => {
  const prefix = tempDir();
  const env = { TERMUX_VERSION: "1", PREFIX: prefix, PLAIT_REMOTE: "127.0.0.1", PLAIT_KEY: "ab".repeat(32) };
  const { status, stderr } = await startPlait(["service", "install", "local"], { env }).exited;
  expect([status, stderr]).toEqual([2, expect.stringContaining("plait join")]);
  expect(readdirSync(prefix)).toEqual([]);
});

test.each(["local", "remote"])("the %s launchd agent is a property list that holds the exact command", async (role) => {
  vi.stubEnv("HOME", `/Users/${AWKWARD}`);
  const { launchd } = await import("../../dist/cli/service/launchd.js");
  const command = ["/bin/node", AWKWARD, role];
  const { text } = launchd(role)
    .install(command)
    .steps.find((step) => step.write);
  const read = async (input) => {
    const script = "import json, plistlib, sys; print(json.dumps(plistlib.loads(sys.stdin.buffer.read())))";
    return JSON.parse((await run("python3", ["-c", script], { input })).stdout);
  };
  expect(await read(text)).toEqual({
    ...(await read(readFileSync(join(ROOT, `deploy/launchd/plait.${role}.plist`)))),
    ProgramArguments: command,
    StandardErrorPath: `/Users/${AWKWARD}/Library/Logs/plait-${role}.log`,
  });
});

test("closing its terminal ends a proxy, although SIGHUP otherwise reloads it", async () => {
  const script = `
import os, pty, sys
pid, terminal = pty.fork()
if pid == 0: os.execv(sys.argv[1], sys.argv[1:])
seen = b""
while b"listening" not in seen: seen += os.read(terminal, 1000)
os.close(terminal)
print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))`;
  const options = { under: ["python3", "-c", script], env: { PLAIT_KEY: "ab".repeat(32) } };
  const { stdout } = await startPlait(["remote", "--listen", "127.0.0.1:0", "--admin", "off"], options).exited;
  expect(stdout).toBe("0\n");
});

test("on a terminal, join asks for the link and needs no end of input", async () => {
  const script = `
import os, pty, sys
pid, terminal = pty.fork()
if pid == 0: os.execv(sys.argv[1], sys.argv[1:])
while b"link: " not in os.read(terminal, 1000): pass
os.write(terminal, b"${LINK}\\n")
print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))`;
  const { exited, home } = startPlait(["join", "--force"], { under: ["python3", "-c", script] });
  expect((await exited).stdout).toBe("0\n");
  expect(readFileSync(join(home, "config/plait/local.toml"), "utf8")).toContain('remote = "127.0.0.1:9"');
});
