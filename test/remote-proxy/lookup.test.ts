import { createSocket } from "node:dgram";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { createLookup, NoDescriptors } from "../../remote-proxy/egress/lookup.ts";
import { DescriptorPool, DescriptorShare } from "../../remote-proxy/users/descriptors.ts";
import { startTcpOrigin, startUdpEcho } from "../support/origins.ts";
import { freePort, until } from "../support/processes.ts";
import { echoes, hasIpv6, openStream, startServer } from "./support.ts";

const A = 1;
const AAAA = 28;
const RECORDS = { [A]: [127, 0, 0, 9], [AAAA]: [...Array(15).fill(0), 1] };

/** A name server on loopback that gives every name the same two addresses, but holds back what `holds` picks. */
async function setUp(holds = () => false) {
  const socket = createSocket("udp4").bind(0, "127.0.0.1");
  await once(socket, "listening");
  const folder = mkdtempSync(join(tmpdir(), "plait-"));
  onTestFinished(() => {
    socket.close();
    rmSync(folder, { recursive: true });
  });
  const held = [];
  socket.on("message", (query, { port, address }) => {
    const question = query.subarray(12, query.indexOf(0, 12) + 5);
    const type = question.readUInt16BE(question.length - 4);
    const header = [query[0], query[1], 0x81, 0x80, 0, 1, 0, 1, 0, 0, 0, 0];
    const record = [0xc0, 12, 0, type, 0, 1, 0, 0, 0, 60, 0, RECORDS[type].length, ...RECORDS[type]];
    const answer = () => socket.send(Buffer.from([...header, ...question, ...record]), port, address);
    if (holds(question.toString("latin1").toLowerCase(), type)) held.push(answer);
    else answer();
  });
  const hostsFile = join(folder, "hosts");
  return { held, hostsFile, sources: { hostsFile, servers: [`127.0.0.1:${socket.address().port}`] } };
}

test("a lookup gives both families", async () => {
  const { sources } = await setUp();
  expect(await createLookup(sources)("site.test")).toEqual(["127.0.0.9", "::1"]);
});

test("a name server that ignores AAAA questions gives the IPv4 address early, and in the end as all there is", async () => {
  const { sources } = await setUp((_, type) => type === AAAA);
  const events = { onEarly: vi.fn(), onUnanswered: vi.fn() };
  expect(await createLookup(sources)("site.test", events)).toEqual(["127.0.0.9"]);
  expect(events.onEarly.mock.calls).toEqual([[["127.0.0.9"]]]);
  expect(events.onUnanswered).toHaveBeenCalled();
});

describe.runIf(hasIpv6)("while one family's answer is held back", () => {
  async function setUpClient(heldType) {
    const { sources, held } = await setUp((_, type) => type === heldType);
    const lookup = createLookup(sources);
    let finished = false;
    const server = await startServer({ lookup: (...args) => lookup(...args).finally(() => (finished = true)) });
    return { client: await server.connect(), held, isFinished: () => finished };
  }

  test.each([
    ["A", A, "::1"],
    ["AAAA", AAAA, "127.0.0.9"],
  ])("TCP and UDP do not wait for %s", async (_, heldType, host) => {
    const { client, isFinished } = await setUpClient(heldType);
    const [origin, echo] = [await startTcpOrigin(undefined, host), await startUdpEcho(host)];
    const udp = await openStream(client, { host: "0.0.0.0", port: 0 }, "udp");
    udp.stream.sendDatagram({ host: "site.test", port: echo.port }, Buffer.from("hello"));
    await openStream(client, { host: "site.test", port: origin.port });
    await until(() => udp.datagrams.length > 0);
    expect(isFinished()).toBe(false);
  });

  test.each([
    ["A", A, "127.0.0.9"],
    ["AAAA", AAAA, "::1"],
  ])("a late %s joins the dial, and is kept for the next stream", async (_, heldType, host) => {
    const { client, held } = await setUpClient(heldType);
    const target = { host: "site.test", port: (await startTcpOrigin(undefined, host)).port };
    const opening = openStream(client, target);
    await until(() => held.length > 0);
    setTimeout(held[0], 400);
    expect(await echoes(await opening)).toBe(true);
    expect(await echoes(await openStream(client, target))).toBe(true);
  });

  test("a refusal does not wait for the lookup to fail", async () => {
    const { client, isFinished } = await setUpClient(A);
    expect(await client.open({ host: "site.test", port: await freePort() })).toBe("refused");
    expect(isFinished()).toBe(false);
  });
});

test("a lookup's sockets come out of its user's descriptors, and go back", async () => {
  const { sources, held } = await setUp(() => true);
  const pool = new DescriptorPool(6);
  const lookup = createLookup({ ...sources, descriptors: new DescriptorShare(pool) });
  const asked = [lookup("a.test"), lookup("b.test")];
  await expect(lookup("c.test")).rejects.toThrow(NoDescriptors);
  await until(() => held.length >= 4);
  for (const answer of held) answer();
  await Promise.all(asked);
  expect(pool.free).toBe(6);
});

test("one user's slow names do not hold up another user's", async () => {
  const { sources, held } = await setUp((question) => question.includes("slow"));
  const slowUser = createLookup(sources);
  let finished = 0;
  const slow = Array.from({ length: 20 }, (_, i) => slowUser(`slow${i}.test`).finally(() => finished++));
  await vi.waitFor(() => expect(held.length).toBeGreaterThanOrEqual(40), 10_000);

  expect(await createLookup(sources)("quick.test")).toContain("127.0.0.9");
  expect(finished).toBe(0);
  for (const answer of held) answer();
  await Promise.all(slow);
});

test("the hosts file comes before DNS, and is read again when it changes", async () => {
  const { sources, hostsFile } = await setUp();
  const lookup = createLookup(sources);
  expect(await lookup("localhost")).toEqual(["127.0.0.1", "::1"]);
  writeFileSync(hostsFile, "# note\r\n127.0.0.5\tNAS.test nas # other.test\r\nnonsense nas\n::1 nas.test\n");
  expect(await lookup("nas.test.")).toEqual(["127.0.0.5", "::1"]);
  expect(await lookup("nas")).toEqual(["127.0.0.5"]);
  expect(await lookup("other.test")).toContain("127.0.0.9");
  writeFileSync(hostsFile, "127.0.0.6 nas\n");
  expect(await lookup("nas")).toEqual(["127.0.0.6"]);
});
