import { once } from "node:events";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { shakeHands } from "../../bench/scale/bare-client.ts";
import { addUser, removeUser } from "../../remote-proxy/users/users-file.ts";
import { openUdp, socksConnect, startTcpOrigin } from "../support/origins.ts";
import { newKeyFile, startLocal, startPlait, startRemote, tempDir, until } from "../support/processes.ts";
import { connect, echoes, openStream, readMetric } from "./support.ts";

async function startWorkers(args = []) {
  const usersFile = join(tempDir(), "users.json");
  const { key } = await addUser(usersFile, "ann");
  const remote = await startRemote({ args: ["--allow-private", "--workers", "2", "--users", usersFile, ...args] });
  const pids = [...remote.log().matchAll(/pid (\d+)/g)].map(([, pid]) => Number(pid));
  expect(pids).toHaveLength(2);
  return { remote, key, usersFile, pids, connect: () => connect(remote.port, key) };
}

function isRunning(pid) {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

function freeze(pid) {
  process.kill(pid, "SIGSTOP");
  onTestFinished(() => void (isRunning(pid) && process.kill(pid, "SIGCONT")));
}

test("tunnels spread over the workers' own ports, and limits, metrics and revocation cover them all", async () => {
  const { remote, key, usersFile, connect } = await startWorkers(["--user-tunnels", "2", "--advertise", "127.0.0.1"]);
  const clients = [await connect(), await connect()];
  const welcomes = clients.map((client) => client.greeting.welcome);
  expect(welcomes.map(({ redirect }) => redirect)).toEqual(
    [1, 2].map((n) => ({ host: "127.0.0.1", port: remote.port + n })),
  );
  const origin = await startTcpOrigin();
  for (const client of clients) expect(await echoes(await openStream(client, origin))).toBe(true);
  expect(await readMetric(remote.adminUrl, "plait_stream_received_bytes_total", 'user="ann"')).toBe(8);
  expect(await remote.metric("plait_workers")).toBe(2);
  expect(await clients[0].open({ host: "127.0.0.1", port: Number(new URL(remote.adminUrl).port) })).toBe("not-allowed");

  for (const { tunnelId } of welcomes)
    expect((await shakeHands(remote.port, key, tunnelId)).welcome.knowsPrevious).toBe(true);
  const extra = await connect();
  expect(await until(() => extra.closedFor)).toBe("limit");

  await removeUser(usersFile, "ann");
  for (const client of clients) expect(await until(() => client.closedFor)).toBe("revoked");
  expect((await remote.stop()).status).toBe(0);
});

test("dead workers are replaced, clients come back, and totals do not fall", async () => {
  const { remote, pids } = await startWorkers();
  const local = await startLocal(remote, { args: ["--path", "127.0.0.1", "--path", "127.0.0.2"] });
  const origin = await startTcpOrigin();
  const open = async () => (await socksConnect(local.port, origin)).on("error", () => {});
  await open();
  expect(await remote.metric("plait_streams_opened_total")).toBe(1);

  for (const pid of pids) process.kill(pid, "SIGKILL");
  await until(async () => (await remote.metric("plait_worker_restarts_total")) === 2);
  expect(await remote.metric("plait_workers")).toBe(2);
  await until(() => open().catch(() => false));
  expect(await remote.metric("plait_streams_opened_total")).toBeGreaterThanOrEqual(2);
  expect(remote.log()).toMatch(/worker 1 ended \(SIGKILL\)/);
  await local.stop();
  await remote.stop();
});

test("a worker that hangs gets no new tunnels, and is then killed and replaced", async () => {
  const { remote, connect, pids } = await startWorkers();
  freeze(pids[0]);
  await until(async () => (await remote.metric("plait_workers")) === 1);
  const origin = await startTcpOrigin();
  for (let i = 0; i < 2; i++) expect(await echoes(await openStream(await connect(), origin))).toBe(true);

  await remote.waitFor(/worker 1 ended \(killed, as it hung for 10 s\)/);
  await until(async () => (await remote.metric("plait_workers")) === 2);
  expect(await remote.metric("plait_worker_restarts_total")).toBe(1);
  expect(pids.map(isRunning)).toEqual([false, true]);
  await remote.stop();
});

test("workers that pause fail the health check, and are used again with their streams when they go on", async () => {
  const { remote, connect, pids } = await startWorkers();
  const seen = await openStream(await connect(), await startTcpOrigin());
  const health = async () => (await fetch(`${remote.adminUrl}/healthz`)).status;
  for (const pid of pids) freeze(pid);
  await until(async () => (await health()) === 503);
  for (const pid of pids) process.kill(pid, "SIGCONT");
  await until(async () => (await health()) === 200);
  expect(await echoes(seen)).toBe(true);
  await remote.stop();
});

test("a worker that hangs does not outlive a shutdown", async () => {
  const { remote, pids } = await startWorkers();
  freeze(pids[0]);
  remote.child.kill("SIGTERM");
  expect(await once(remote.child, "exit")).toEqual([0, null]);
  expect(pids.map(isRunning)).toEqual([false, false]);
});

test.each(["SIGTERM", "SIGKILL"])(
  "SIGHUP drops no stream, and on %s the workers close their tunnels and end",
  async (signal) => {
    // A rate limit must be counted in one place, so it keeps a user on one worker.
    const { remote, connect, pids } = await startWorkers(["--user-limit", "100mbit"]);
    const clients = [await connect(), await connect()];
    expect(clients[1].greeting.welcome.redirect).toEqual(clients[0].greeting.welcome.redirect);
    const seen = await openStream(clients[0], await startTcpOrigin());
    for (const pid of [remote.child.pid, ...pids]) process.kill(pid, "SIGHUP");
    await remote.waitFor(/reload/i);
    expect(await echoes(seen)).toBe(true);
    // This waits for the workers too, as they share the primary's output.
    await remote.stop(signal);
    for (const client of clients) expect(await until(() => client.closedFor)).toBe("shutdown");
  },
);

test("a worker's port that is taken gives one clear line", async () => {
  const taken = await openUdp();
  const listen = `127.0.0.1:${taken.port - 2}`;
  const args = ["remote", "--listen", listen, "--workers", "2", "--admin", "off", "--key-file", newKeyFile()];
  const { status, stderr } = await startPlait(args).exited;
  expect(status).toBe(1);
  expect(stderr).toMatch(/^[^\n]*cannot listen on 127.0.0.1:\d+: address already in use[^\n]*\n$/);
});
