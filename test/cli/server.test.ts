/** The commands of someone who runs a server for others. */
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { addUser } from "../../remote-proxy/users/users-file.ts";
import { freePort, plaitOutput, startLocal, startPlait, startRemote, tempDir, until } from "../support/processes.ts";
import { expectEchoThrough } from "../support/traffic.ts";

const MB = 1_000_000;

async function newMachine(config = "") {
  const home = tempDir();
  const port = await freePort();
  const configure = (text: string, role = "remote") => writeFileSync(join(home, `config/plait/${role}.toml`), text);
  mkdirSync(join(home, "config/plait"), { recursive: true });
  configure(`allow-private = true\n${config}`);
  // So that no command asks the usual ports, which may be somebody's.
  const options = { home, env: { PLAIT_ADMIN: `${await freePort()}` } };
  const output = (...args: string[]) => plaitOutput(args, options);
  return {
    home,
    port,
    configure,
    output,
    plait: (...args: string[]) => startPlait(args, options).exited,
    users: async () => JSON.parse(await output("users", "--json")),
    async serve(...args: string[]) {
      const admin = `${await freePort()}`;
      const server = startPlait(["remote", "--listen", `127.0.0.1:${port}`, "--admin", admin, ...args], options);
      await server.waitFor(/listening/);
      return server;
    },
    async invite(name: string) {
      const keyFile = join(home, `${name}.key`);
      writeFileSync(keyFile, (await output("invite", name, "--host", "127.0.0.1")).split("/")[4], { mode: 0o600 });
      return { port, keyFile };
    },
  };
}

test("users and status show who is connected and what they have used", async () => {
  const machine = await newMachine();
  const ana = await machine.invite("ana");
  await addUser(join(machine.home, "state/plait/users.json"), "bo");
  await machine.serve();
  await expectEchoThrough((await startLocal(ana)).port, MB);
  const [{ running, users }, table, status] = await Promise.all([
    machine.users(),
    machine.output("users"),
    machine.output("status"),
  ]);
  expect([running, ...users]).toMatchObject([
    true,
    { name: "ana", connected: true, tunnels: 1 },
    { name: "bo", connected: false, lastSeen: null, monthBytes: 0 },
  ]);
  expect(Math.min(users[0].downBytes, users[0].upBytes)).toBeGreaterThan(MB);
  expect(table).toMatch(/^ana +connected +\d+ (s|min) ago +[\d.]+ MB.*\nbo +offline +never +0 B/m);
  expect(status).toMatch(new RegExp(`^Server up .*:${machine.port}, .*\\n1 user connected, with 1 tunnel[^]*\\nana `));
});

test("the figures of every worker outlast a stop, a restart and a crash", async () => {
  const machine = await newMachine();
  const ana = await machine.invite("ana");
  const server = await machine.serve("--workers", "2");
  const local = await startLocal(ana);
  await expectEchoThrough(local.port, MB);
  // Nothing has asked it for figures.
  await server.stop();
  const [stopped] = await Promise.all([machine.users(), local.stop()]);
  expect(stopped).toMatchObject({ running: false, users: [{ connected: false, lastSeen: expect.any(String) }] });
  expect(stopped.users[0].downBytes).toBeGreaterThan(MB);

  await (await machine.serve()).stop("SIGKILL");
  const [crashed, status] = await Promise.all([machine.users(), machine.plait("status")]);
  expect(crashed).toEqual(stopped);
  expect(status).toMatchObject({ status: 1, stderr: expect.stringContaining("the server is not running") });
});

test("status finds a server by its admin port alone, in spite of a typo in the config", async () => {
  const remote = await startRemote();
  const machine = await newMachine("wrokers = 2");
  const { stdout, stderr } = await machine.plait("status", "--json", "--admin", remote.admin);
  expect(JSON.parse(stdout)).toMatchObject({ role: "remote", servers: [{ listen: [`127.0.0.1:${remote.port}`] }] });
  expect(stderr).toContain("Did you mean workers?");
});

// It sits out the 30 s between two saves, so the tests after it run meanwhile.
test.concurrent("with no admin port, users has the figures that the server saves as it runs", async () => {
  const machine = await newMachine();
  const ana = await machine.invite("ana");
  await machine.serve("--admin", "off");
  await expectEchoThrough((await startLocal(ana)).port, MB);
  const record = join(machine.home, `state/plait/server-127.0.0.1-${machine.port}.json`);
  await until(() => JSON.parse(readFileSync(record, "utf8")).users[0].downBytes > MB);
  expect(await machine.users()).toMatchObject({ running: true, users: [{ connected: true }] });
});

test.concurrent("invite takes the running server's port, and shows the same link again after it has stopped", async () => {
  const machine = await newMachine();
  await machine.invite("first");
  const server = await machine.serve();
  expect((await machine.plait("invite", "first", "--show")).stderr).toContain(`listens on ${machine.port}`);
  const link = await machine.output("invite", "ana", "--host", "vpn.example.com");
  expect(link).toContain(`//vpn.example.com:${machine.port}/`);
  expect(await machine.output("invite", "bo", "--host", "vpn.example.com:443")).toContain(":443/");
  const elsewhere = await machine.plait("invite", "cy", "--host", "a.example", "--users", join(machine.home, "other"));
  expect(elsewhere.stderr).toContain("the running server reads");
  await server.stop();
  expect(await machine.output("invite", "ana", "--show")).toBe(link);
  expect((await machine.plait("invite", "anna", "--show")).stderr).toContain("Did you mean ana?");
  expect((await machine.plait("invite", "di", "--host", "a.example")).stderr).toContain(
    `last listened on port ${machine.port}`,
  );
});

test.concurrent("a typo in the config does not hold up a revocation, unless it may name the users file", async () => {
  const machine = await newMachine();
  await machine.invite("ana");
  machine.configure('usres = "elsewhere.json"');
  expect((await machine.plait("revoke", "ana")).status).toBe(2);
  machine.configure("wrokers = 2");
  expect(await machine.plait("revoke", "ana")).toMatchObject({
    status: 0,
    stderr: expect.stringContaining("workers?"),
  });
});

test.concurrent.each(["local", "remote"])("train writes to the state-dir of %s.toml", async (role) => {
  const machine = await newMachine();
  machine.configure('state-dir = "mine"', role);
  expect(await machine.output("train", "--rounds", "1")).toContain(join(machine.home, "config/plait/mine"));
  expect(existsSync(join(machine.home, "state"))).toBe(false);
});
