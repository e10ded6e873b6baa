import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { addUser } from "../../remote-proxy/users/users-file.ts";
import { connect, openStream, echoes as streamEchoes } from "../remote-proxy/support.ts";
import { dial, drain, socksConnect, startTcpOrigin, startUdpEcho } from "../support/origins.ts";
import { run, startLocal, startRemote, tempDir, until } from "../support/processes.ts";

const echoes = async (socket) => `${(await drain(socket.end("hello"))).bytes}` === "hello";

test.each([
  ["was low from the start", true],
  ["is lowered under it", false],
])("when its limit on open files %s, the local proxy turns apps away and recovers", async (_, fromStart) => {
  const origin = await startTcpOrigin();
  const local = await startLocal(await startRemote(), { under: fromStart ? ["prlimit", "--nofile=128"] : [] });
  expect(await echoes(await socksConnect(local.port, origin))).toBe(true);
  if (!fromStart) await run("prlimit", ["--nofile=128", "--pid", `${local.child.pid}`]);

  const attempts = await Promise.allSettled(Array.from({ length: 300 }, () => socksConnect(local.port, origin)));
  const admitted = attempts.flatMap(({ value }) => value ?? []);
  expect(admitted.length).toBeGreaterThan(10);
  expect(admitted.length).toBeLessThan(128);
  if (fromStart) await local.waitFor(/Raise the limit on open files/);
  expect(await Promise.all(admitted.map(echoes))).not.toContain(false);
  await until(() => socksConnect(local.port, origin).then(echoes, () => false));
});

const UDP = { host: "0.0.0.0", port: 0 };

async function startServer(args = [], under = []) {
  const usersFile = join(tempDir(), "users.json");
  const keys = [];
  for (const name of ["ann", "bob", "cat"]) keys.push((await addUser(usersFile, name)).key);
  const remote = await startRemote({ args: ["--allow-private", "--users", usersFile, ...args], under });
  const workerPids = [...remote.log().matchAll(/pid (\d+)/g)].map(([, pid]) => Number(pid));
  return { remote, workerPids, keys };
}

/** Datagrams may be lost, so this asks until it is answered. */
function ask(association, { host, port }, text) {
  const send = () => void association.stream.sendDatagram({ host, port }, Buffer.from(text));
  return until(() => association.datagrams.some((datagram) => datagram.text === text) || send());
}

test("with 1,024 open files, two users who take all that they can, and strangers, leave room for a third", async () => {
  const { remote, keys } = await startServer([], ["prlimit", "--nofile=1024"]);
  const [origin, echo] = [await startTcpOrigin(), await startUdpEcho()];
  for (const key of keys.slice(0, 2)) {
    const greedy = await connect(remote.port, key);
    const opens = (count, ...what) => Promise.all(Array.from({ length: count }, () => greedy.open(...what)));
    const associations = (await opens(256, UDP, "udp")).filter((outcome) => outcome !== "limit");
    for (const association of associations) association.sendDatagram(echo, Buffer.from("hello"));
    expect(await opens(768, origin)).toContain("limit");
  }
  await Promise.all(Array.from({ length: 512 }, () => dial(remote.port)));

  const third = await connect(remote.port, keys[2]);
  expect(await streamEchoes(await openStream(third, origin))).toBe(true);
  await ask(await openStream(third, UDP, "udp"), echo, "third");
  expect(readdirSync(`/proc/${remote.child.pid}/fd`).length).toBeLessThan(1024 - 64);
  await remote.stop();
});

describe("with no descriptor left", () => {
  /** Descriptors that are open stay so. Gives a way to undo it. */
  async function exhaust(pid) {
    const [, soft] = /Max open files +(\d+)/.exec(readFileSync(`/proc/${pid}/limits`, "latin1"));
    const setLimit = async (limit) =>
      expect((await run("prlimit", [`--nofile=${limit}:`, `--pid=${pid}`])).status).toBe(0);
    await setLimit(3);
    return () => setLimit(soft);
  }

  test.each([1, 2])(
    "a server with %i workers keeps what it carries, refuses the rest, and recovers",
    async (workers) => {
      const { remote, workerPids, keys } = await startServer(["--workers", `${workers}`]);
      const [origin, echo] = [await startTcpOrigin(), await startUdpEcho()];
      const client = await connect(remote.port, keys[0]);
      const stream = await openStream(client, origin);
      const [used, unused] = [await openStream(client, UDP, "udp"), await openStream(client, UDP, "udp")];
      await ask(used, echo, "before");
      const adminPort = Number(new URL(remote.adminUrl).port);
      const admins = [await dial(adminPort), await dial(adminPort), await dial(adminPort)];
      const get = async (path) => {
        const { socket, stopped } = admins.pop();
        socket.write(`GET ${path} HTTP/1.0\r\n\r\n`);
        return `${(await stopped).bytes}`;
      };
      // Once the last has been served, all have been accepted.
      await get("/healthz");
      const restores = await Promise.all([remote.child.pid, ...workerPids].map(exhaust));

      expect(await get("/healthz")).toMatch(/^HTTP\/1.1 200/);
      expect(await get("/metrics")).toMatch(/^process_resident_memory_bytes [1-9]/m);
      unused.stream.sendDatagram(echo, Buffer.from("lost"));
      for (const host of [origin.host, "localhost"]) expect(await client.open({ ...origin, host })).toBe("limit");
      (await dial(remote.port)).socket.end();
      remote.child.kill("SIGHUP");
      await remote.waitFor(/reload/);
      const newcomer = await connect(remote.port, keys[1]);
      expect(await streamEchoes(stream)).toBe(true);
      await ask(used, echo, "during");

      for (const restore of restores) await restore();
      await ask(unused, echo, "after");
      expect(await streamEchoes(await openStream(newcomer, { ...origin, host: "localhost" }))).toBe(true);
      expect(await remote.metric("plait_worker_restarts_total")).toBe(0);
      await exhaust(remote.child.pid);
      expect((await remote.stop()).status).toBe(0);
    },
  );

  test("a worker that dies is replaced once there are descriptors again", async () => {
    const { remote, workerPids } = await startServer(["--workers", "2"]);
    const restore = await exhaust(remote.child.pid);
    process.kill(workerPids[0], "SIGKILL");
    await remote.waitFor(/worker 1: .*too many open files/);
    await restore();
    await until(async () => (await remote.metric("plait_worker_restarts_total")) === 1);
    expect((await remote.stop()).status).toBe(0);
  });
});
