import { networkInterfaces } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { BareClient, LOOPBACK } from "../../bench/scale/bare-client.ts";
import { startRemoteProxy } from "../../remote-proxy/remote-proxy.ts";
import { addUser } from "../../remote-proxy/users/users-file.ts";
import { createLogger } from "../../shared/support/log.ts";
import { tempDir, until } from "../support/processes.ts";

export const hasIpv6 = Object.values(networkInterfaces()).some((list) => list.some(({ address }) => address === "::1"));

/** A remote proxy in this process, with the users ann and bob. It may dial loopback, and never asks DNS. */
export async function startServer(options = {}) {
  const usersFile = join(tempDir(), "users.json");
  const ann = (await addUser(usersFile, "ann")).key;
  const bob = (await addUser(usersFile, "bob")).key;
  const lines: string[] = [];
  const proxy = await startRemoteProxy({
    log: createLogger({ level: "debug", write: (line) => lines.push(line) }),
    listen: { host: LOOPBACK, port: 0 },
    admin: { host: LOOPBACK, port: 0 },
    usersFile,
    allowPrivate: true,
    lookup: async () => [],
    ...options,
  });
  onTestFinished(() => proxy.close());
  const metric = (name: string, label = "") => readMetric(`http://${LOOPBACK}:${proxy.adminAddress.port}`, name, label);
  return {
    proxy,
    port: proxy.port,
    usersFile,
    ann,
    bob,
    lines,
    metric,
    connect: (key = ann) => connect(proxy.port, key),
  };
}

export async function connect(port: number, key: Uint8Array) {
  const client = await BareClient.connect(port, key);
  onTestFinished(() => client.close());
  return client;
}

/** The sum of the samples whose labels contain `label`. */
export async function readMetric(adminUrl: string, name: string, label = "") {
  const text = await (await fetch(`${adminUrl}/metrics`)).text();
  const samples = [...text.matchAll(new RegExp(`^${name}(\\{.*\\})? (\\S+)$`, "gm"))];
  const matching = samples.filter(([, labels = ""]) => labels.includes(label));
  if (matching.length === 0) throw new Error(`no sample of ${name} has ${label}`);
  return matching.reduce((sum, [, , value]) => sum + Number(value), 0);
}

/** Opens a stream that must be accepted, and gathers all that happens to it. */
export async function openStream(client: BareClient, target, kind = undefined) {
  const stream = await client.open(target, kind);
  if (typeof stream === "string") throw new Error(`refused: ${stream}`);
  const seen = { stream, text: "", datagrams: [], reset: undefined };
  const read = () => {
    for (let chunk = stream.read(); chunk; chunk = stream.read()) seen.text += Buffer.from(chunk).toString("latin1");
  };
  stream.listener = {
    onReadable: read,
    onReset: (reason) => (seen.reset = reason),
    onDatagram: (peer, payload) => seen.datagrams.push({ ...peer, text: Buffer.from(payload).toString() }),
  };
  read();
  return seen;
}

/** Waits until `text` has come back from an echoing target. */
export async function echoes(seen: Awaited<ReturnType<typeof openStream>>, text = "ping") {
  const expected = seen.text + text;
  seen.stream.write(Buffer.from(text));
  await until(() => seen.text === expected || seen.reset);
  return seen.text === expected;
}
