import { expect, onTestFinished, test, vi } from "vitest";
import { generateKey } from "../../shared/crypto/keys.ts";
import { Tunnel } from "../../shared/transport/tunnel.ts";
import { socksConnect, startTcpOrigin } from "../support/origins.ts";
import { startLocal, startRemote, until } from "../support/processes.ts";
import { echoes, openStream, startServer } from "./support.ts";

test("a local proxy that is one too many says why, and gets the place of one that is killed", async () => {
  const remote = await startRemote({ args: ["--allow-private", "--user-tunnels", "1"] });
  const origin = await startTcpOrigin();
  const open = async (local) => (await socksConnect(local.port, origin)).on("error", () => {});
  const first = await startLocal(remote);
  await open(first);

  const second = await startLocal(remote);
  await second.waitFor(/--user-tunnels/);
  await open(first);
  await first.stop("SIGKILL");
  await until(() => open(second).catch(() => false), second.log);
  expect(await remote.metric("plait_tunnels")).toBe(1);
});

test("revoking a user's tunnels takes no look at the others for each one that closes", async () => {
  const key = generateKey();
  const server = await startServer({ key });
  const clients = await Promise.all(Array.from({ length: 100 }, () => server.connect(key)));
  const snapshots = vi.spyOn(Tunnel.prototype, "snapshot");
  onTestFinished(() => snapshots.mockRestore());
  server.proxy.reload(generateKey());
  expect(snapshots.mock.calls.length).toBeLessThanOrEqual(clients.length);
  await until(() => clients.every(({ closedFor }) => closedFor === "revoked"));
});

test("a tunnel that ends between two sweeps counts in its paths' totals", async () => {
  vi.useFakeTimers({ toFake: ["setInterval"] });
  onTestFinished(() => void vi.useRealTimers());
  const server = await startServer();
  const client = await server.connect();
  await echoes(await openStream(client, await startTcpOrigin()), "x".repeat(50_000));
  await client.close();
  await until(() => server.lines.some((line) => line.includes("tunnel closed")));
  expect(await server.metric("plait_path_received_bytes_total", 'path="lo"')).toBeGreaterThan(50_000);
});
