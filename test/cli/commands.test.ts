import { chmodSync, existsSync, mkdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parseInvite } from "../../cli/pairing/invite-link.ts";
import { drain, socksConnect, startTcpOrigin } from "../support/origins.ts";
import { freePort, newKeyFile, startLocal, startPlait, startRemote, tempDir, until } from "../support/processes.ts";

const KEY = "0123456789abcdef".repeat(4);
const LINK = `plait://127.0.0.1:7443/v1/${KEY}`;
const plait = (args: string[], options = {}) => startPlait(args, options).exited;
const modeOf = (path: string) => statSync(path).mode & 0o777;

async function echoThrough(socksPort: number) {
  const socket = await socksConnect(socksPort, await startTcpOrigin());
  const ended = drain(socket);
  let heard = "";
  socket.on("data", (chunk) => (heard += chunk));
  const say = async (text: string) => {
    socket.write(text);
    await until(() => heard.endsWith(text));
  };
  await say("hello");
  return { say, ended };
}

test("keygen prints a different key each time", async () => {
  const [first, second] = await Promise.all([plait(["keygen"]), plait(["keygen"])]);
  expect(first.stdout).toMatch(/^[0-9a-f]{64}\n$/);
  expect(second.stdout).not.toBe(first.stdout);
});

test.each([
  [["locl"], "Did you mean local?"],
  [["local", "--sheduler", "ecf"], "Did you mean --scheduler?"],
  [["local", "--scheduler", "fast"], "s-edpf, "],
  [["local"], 'no server is set. Run "plait join"'],
  [["local", "--remote", "127.0.0.1"], "no key is set"],
  [["local", "--remote", "127.0.0.1", "--key-file", "/missing"], "/missing: no such file"],
  [["remote", "--config", "/missing"], "cannot read the config file"],
  [["remote", "--workers", "0"], "--workers: "],
  [["remote", "--key-file", KEY], "looks like a key"],
  [["remote", `--key=${KEY}`], "unknown option '--key'"],
  [["local", "--remote", LINK], 'Run "plait join"'],
  [["join", LINK], "others can see in an argument"],
])("plait %j gets one clear line that holds no key, and status 2", async (args, message) => {
  const { status, stderr } = await plait(args);
  expect(stderr).toMatch(/^plait: .*\n$/);
  expect(stderr).toContain(message);
  expect(stderr).not.toContain(KEY.slice(0, 16));
  expect(status).toBe(2);
});

test.each([
  ["remote", "--listen"],
  ["local", "--remote", "127.0.0.1:9", "--socks"],
])("a port in use gets one line from plait %s, and status 1", async (...args) => {
  const { port } = await startTcpOrigin();
  const { status, stderr } = await plait([...args, `127.0.0.1:${port}`, "--key-file", newKeyFile(), "--admin", "off"]);
  expect(stderr).toMatch(new RegExp(`^plait: .*${port}.*in use.*\n$`));
  expect(status).toBe(1);
});

test("after invite and join the bare commands carry traffic, until the user is revoked", async () => {
  const [server, laptop, port, socksPort] = [tempDir(), tempDir(), await freePort(), await freePort()];
  mkdirSync(join(server, "config/plait"), { recursive: true });
  writeFileSync(
    join(server, "config/plait/remote.toml"),
    `listen = "127.0.0.1:${port}"\nallow-private = true\nadmin = "off"`,
  );
  const invite = await plait(["invite", "ana", "--host", "127.0.0.1"], { home: server });
  expect(invite.stdout).toMatch(new RegExp(`^plait://127.0.0.1:${port}/v1/[0-9a-f]{64}/[0-9a-f]{6}\n$`));
  expect((await plait(["join"], { home: laptop, input: invite.stdout })).status).toBe(0);
  expect([join(server, "state/plait/users.json"), join(laptop, "config/plait/local.key")].map(modeOf)).toEqual([
    0o600, 0o600,
  ]);

  const remote = startPlait(["remote"], { home: server });
  const local = startPlait(["local"], { home: laptop, env: { PLAIT_SOCKS: `${socksPort}`, PLAIT_ADMIN: "off" } });
  await Promise.all([remote.waitFor(/listening/), local.waitFor(/listening/)]);
  const { ended } = await echoThrough(socksPort);

  expect((await plait(["revoke", "ana"], { home: server })).status).toBe(0);
  expect((await ended).how).toBe("ECONNRESET");
  expect(remote.log() + local.log()).not.toContain(invite.stdout.split("/")[4]);
});

test.each(["not a host", "198.51.100:9000"])("an invite with the host %j adds nobody", async (host) => {
  const home = tempDir();
  expect((await plait(["invite", "ana", "--host", host], { home })).status).toBe(2);
  expect(existsSync(join(home, "state/plait/users.json"))).toBe(false);
});

test("joining again keeps the other settings and the earlier key, and a bad link changes nothing", async () => {
  const folder = tempDir();
  const read = (name: string) => readFileSync(join(folder, name), "utf8");
  const joinWith = (input) => plait(["join", "--force", "--config", join(folder, "work.toml")], { input });
  writeFileSync(join(folder, "work.toml"), '# mine\nremote = "old"\nfec = 8\n');
  writeFileSync(join(folder, "work.key"), "the earlier key\n");
  expect((await joinWith(LINK.slice(0, -1))).stderr).toContain("63 digits");
  expect(read("work.key")).toBe("the earlier key\n");

  await joinWith(Buffer.from(`\ufeff${LINK}\r\n`, "utf16le"));
  expect(read("work.toml")).toBe('# mine\nremote = "127.0.0.1:7443"\nfec = 8\nkey-file = "work.key"\n');
  expect([read("work.key"), read("work.key.previous")]).toEqual([`${KEY}\n`, "the earlier key\n"]);
});

test.each([
  `Here it is: <${LINK}>.`,
  `"${LINK.toUpperCase()}"`,
  LINK.replace("/v1", "\u200b/v1"),
  `[${LINK}](${LINK})`,
])("the link is found in %j", (text) => expect(parseInvite(text)).toEqual(parseInvite(LINK)));

test("a link from a newer release, or two links, are not guessed at", () => {
  expect(() => parseInvite(LINK.replace("v1", "v2"))).toThrow("newer plait");
  expect(() => parseInvite(`${LINK}\n${LINK.replace("7443", "1")}`)).toThrow("several");
});

test("SIGHUP takes up new paths and a bad config changes nothing, while a stream stays open", async () => {
  const config = join(tempDir(), "local.toml");
  writeFileSync(config, 'path = "127.0.0.1"');
  const remote = await startRemote();
  const local = await startLocal(remote, { args: ["--config", config] });
  const { say } = await echoThrough(local.port);

  writeFileSync(config, "pth = 1");
  local.child.kill("SIGHUP");
  remote.child.kill("SIGHUP");
  await Promise.all([local.waitFor(/not reloaded.*line 1: unknown key/), remote.waitFor(/info +reloaded/)]);
  await say("after a bad config");

  writeFileSync(config, 'path = "127.0.0.2"\nfast-open = true');
  local.child.kill("SIGHUP");
  await local.waitFor(/restart plait to apply the change to fast-open\n/);
  await until(async () => (await (await fetch(`${local.adminUrl}/metrics`)).text()).includes('"127.0.0.2"'));
  await say("on the new path");
});

test("SIGTERM and SIGINT end a proxy with status 0, and its peer resets the streams", async () => {
  const remote = await startRemote();
  const local = await startLocal(remote);
  const { ended } = await echoThrough(local.port);
  expect((await remote.stop("SIGTERM")).status).toBe(0);
  expect((await ended).how).toBe("ECONNRESET");
  expect((await local.stop("SIGINT")).status).toBe(0);
});

test("the log is all JSON on request, and warns of a key that others can read", async () => {
  const keyFile = newKeyFile();
  chmodSync(keyFile, 0o644);
  const remote = await startRemote({ keyFile, args: ["--log-format", "json"] });
  await remote.waitFor(/chmod/);
  const entries = (await remote.stop()).stderr
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  expect(entries).toContainEqual(expect.objectContaining({ level: "warn", msg: expect.stringContaining(keyFile) }));
});

test("doctor names a typo in the config, and tries the links all the same", async () => {
  const [remote, config] = [await startRemote(), join(tempDir(), "local.toml")];
  writeFileSync(config, `remote = "127.0.0.1:${remote.port}"\npath = "127.0.0.1"\nsheduler = "ecf"`);
  expect(await plait(["doctor", "--config", config, "--key-file", remote.keyFile])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("line 3: unknown key"),
    stdout: expect.stringContaining("127.0.0.1"),
  });
});
