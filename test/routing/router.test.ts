/** The router behind the real doors, over two links on loopback. A target tells the ways apart by who it hears from. */
import { once } from "node:events";
import dns from "dns-packet";
import { SocksClient } from "socks";
import { expect, onTestFinished, test } from "vitest";
import { DEFAULT_DOOR_LIMITS } from "../../local-proxy/doors/door.ts";
import { openForward } from "../../local-proxy/doors/forward.ts";
import { openProxyPort } from "../../local-proxy/doors/proxy-port.ts";
import { SocketBudget } from "../../local-proxy/doors/socket-budget.ts";
import { Router } from "../../local-proxy/routing/router.ts";
import { parseBypassRule } from "../../local-proxy/routing/rules.ts";
import { parsePathSpec } from "../../local-proxy/uplink/links/path-spec.ts";
import { writeQuery } from "../../shared/net/dns-message.ts";
import { ThrottledLog } from "../../shared/support/log.ts";
import { startMiddlebox } from "../compat/middlebox.ts";
import { startServer } from "../remote-proxy/support.ts";
import { dataIn, parsedQueryFor, startNameServer } from "../services/name-server.ts";
import { startClient } from "../services/support.ts";
import {
  dial,
  drain,
  openUdp,
  patternStream,
  sha256,
  socksAssociate,
  socksConnect,
  startHttpOrigin,
  startTcpOrigin,
} from "../support/origins.ts";
import { freePort, tempDir, until } from "../support/processes.ts";

const [SERVER, WIFI, LTE, SITE] = ["127.0.0.1", "127.0.0.2", "127.0.0.3", "127.0.0.9"];
const ANY_PORT = { host: SERVER, port: 0 };

async function start(
  rules: string[],
  { paths = [WIFI, `${LTE},backup`], fastOpen = false, sockets = 100, ...options } = {},
) {
  const nameServer = await startNameServer(({ name }) => (name.startsWith("no.") ? 3 : [{ data: SITE, ttl: 60 }]));
  const server = await startServer({ lookup: async () => [SITE] });
  const box = await startMiddlebox(server.port);
  const { uplink, log, lines } = startClient(box.port, server.ann, {
    paths: paths.map(parsePathSpec),
    stateDir: tempDir(),
  });
  const throttled = new ThrottledLog(log);
  const budget = new SocketBudget(sockets, throttled);
  const link = (name: string) => uplink.status().links.find((each) => each.name === name);
  await until(
    () => uplink.status().links.filter(({ reason }) => !reason || reason === "standby").length === paths.length,
  );
  const router = new Router(uplink, {
    bypass: rules.map(parseBypassRule),
    log,
    budget,
    nameServersOf: () => [nameServer],
    ...options,
  });
  const context = {
    openStream: router.openStream.bind(router),
    limits: DEFAULT_DOOR_LIMITS,
    budget,
    log: throttled,
    fastOpen,
  };
  const keep = (door) => {
    onTestFinished(() => door.close());
    return door.address?.port;
  };
  keep(router);
  const port = keep(await openProxyPort(ANY_PORT, context));
  const forward = async (protocol, target) => keep(await openForward({ protocol, listen: ANY_PORT, target }, context));
  const teller = await startTcpOrigin((socket) => socket.end(socket.remoteAddress), SITE);
  const sourceSeenBy = async (host: string) =>
    `${(await drain((await socksConnect(port, { host, port: teller.port })).end())).bytes}`;
  return { router, uplink, box, port, lines, link, nameServer, teller, forward, sourceSeenBy };
}

async function startUdpTeller() {
  const teller = await openUdp(SITE);
  teller.socket.on("message", (_, from) => teller.socket.send(from.address, from.port, from.address));
  return teller;
}

/** One association, and a way to learn whom a UDP teller hears from. */
async function associate(socksPort: number) {
  const [{ relay }, app] = [await socksAssociate(socksPort), await openUdp()];
  const askedPorts = new Set<number>();
  return async (remoteHost) => {
    app.received.length = 0;
    askedPorts.add(remoteHost.port);
    // An earlier teller may still be answering a question that was repeated.
    const isLate = ({ remoteHost: { port } }) => port !== remoteHost.port && askedPorts.has(port);
    const firstReply = () =>
      app.received.map((bytes) => SocksClient.parseUDPFrame(bytes)).find((each) => !isLate(each));
    const frame = SocksClient.createUDPFrame({ remoteHost, data: Buffer.from("who?") });
    const reply = await until(() => firstReply() ?? app.socket.send(frame, relay.port, relay.host));
    return `${reply.data}`;
  };
}

test("a bypassed domain is looked up and reached over the best link, and other names are not shown to it", async () => {
  const { sourceSeenBy, nameServer, link } = await start(["bank.example"]);
  expect(await sourceSeenBy("www.bank.example")).toBe(WIFI);
  expect(await sourceSeenBy("www.bank.example")).toBe(WIFI);
  expect(await sourceSeenBy("other.example")).toBe(SERVER);
  expect(nameServer.asked).toMatchObject([{ name: "www.bank.example", from: WIFI }]);
  expect(link(LTE).reason).toBe("standby");
});

test("a rule applies to HTTP and to both kinds of forward, with no tunnel too", async () => {
  const { port, box, teller, forward } = await start([SITE]);
  box.drops = () => true;
  const site = await startHttpOrigin((request, response) => response.end(`from ${request.socket.remoteAddress}`), SITE);
  const browser = await dial(port);
  browser.socket.write(`GET ${site.url}/ HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n`);
  expect(`${(await browser.stopped).bytes}`).toContain(`from ${WIFI}`);
  expect(`${(await (await dial(await forward("tcp", teller))).stopped).bytes}`).toBe(WIFI);
  const app = await openUdp();
  app.socket.send("who?", await forward("udp", await startUdpTeller()), SERVER);
  expect(`${await until(() => app.received[0])}`).toBe(WIFI);
});

test("each datagram of an association takes its own way, and only its peers are heard", async () => {
  const { port } = await start(["game.example"]);
  const [teller, sourceSeenBy] = [await startUdpTeller(), await associate(port)];
  expect(await sourceSeenBy({ host: "other.example", port: teller.port })).toBe(SERVER);
  const [target, stranger] = [await openUdp(SITE), await openUdp(SITE)];
  target.socket.on("message", (_, { port, address }) =>
    stranger.socket.send("stranger", port, address, () => target.socket.send(address, port, address)),
  );
  expect(await sourceSeenBy({ host: "game.example", port: target.port })).toBe(WIFI);
});

test.each([false, true])(
  "a direct stream arrives whole both ways, and frees its socket (fast open: %s)",
  async (fastOpen) => {
    const { port, router } = await start(["bank.example"], { fastOpen });
    const echo = await startTcpOrigin(undefined, SITE);
    const socket = await socksConnect(port, { host: "bank.example", port: echo.port });
    patternStream(8_000_000).pipe(socket);
    expect(await sha256(socket)).toBe(await sha256(patternStream(8_000_000)));
    await until(() => router.status().directSockets === 0);
  },
);

test("a direct stream's failures and resets reach the other side as they are", async () => {
  const { port } = await start(["bank.example", "0.0.0.0"]);
  const closed = await freePort();
  await expect(socksConnect(port, { host: "bank.example", port: closed })).rejects.toThrow("ConnectionRefused");
  await expect(socksConnect(port, { host: "no.bank.example", port: closed })).rejects.toThrow("HostUnreachable");
  await expect(socksConnect(port, { host: "0.0.0.0", port })).rejects.toThrow("NetworkUnreachable");
  const breaker = await startTcpOrigin(
    (socket) => socket.once("data", () => socket.write("half", () => socket.resetAndDestroy())),
    SITE,
  );
  const socket = await socksConnect(port, { host: "bank.example", port: breaker.port });
  socket.write("go");
  expect((await drain(socket)).how).toBe("ECONNRESET");

  const endings = [];
  const listener = await startTcpOrigin(async (socket) => endings.push((await drain(socket)).how), SITE);
  (await socksConnect(port, { host: "bank.example", port: listener.port })).resetAndDestroy();
  expect(await until(() => endings[0])).toBe("ECONNRESET");
});

test("a name that DNS cannot spell is unreachable, and is asked of nobody", async () => {
  const { sourceSeenBy, nameServer } = await start(["1-65535"]);
  for (const host of ["..", "a..b", `${"a".repeat(70)}.example`, "a/b.example"]) {
    await expect(sourceSeenBy(host), host).rejects.toThrow("HostUnreachable");
  }
  expect(nameServer.asked).toEqual([]);
});

test("direct sockets count towards the sockets for apps", async () => {
  const { port } = await start([SITE], { sockets: 3 });
  const echo = await startTcpOrigin(undefined, SITE);
  void drain(await socksConnect(port, echo));
  await expect(socksConnect(port, echo)).rejects.toThrow("Failure");
});

test("a backup link is used only while the other is out, and UDP moves back", async () => {
  const { box, link, port, sourceSeenBy, uplink } = await start(["bank.example"]);
  const [teller, udpSourceSeenBy] = [await startUdpTeller(), await associate(port)];
  const sources = async () => [
    await sourceSeenBy("bank.example"),
    await udpSourceSeenBy({ host: "bank.example", port: teller.port }),
  ];
  // An open stream keeps the links probed.
  void drain(await socksConnect(port, await startTcpOrigin()));
  expect(await sources()).toEqual([WIFI, WIFI]);
  box.drops = (from) => from === WIFI;
  await sourceSeenBy("other.example");
  await until(() => link(WIFI).reason && !link(LTE).reason);
  await until(async () => `${await sources()}` === `${[LTE, LTE]}`);
  box.drops = () => false;
  await until(async () => `${await sources()}` === `${[WIFI, WIFI]}`);
  uplink.setEnabled(WIFI, false);
  await until(async () => `${await sources()}` === `${[LTE, LTE]}`);
});

test("direct bytes use up a quota, which ends their stream and keeps others off the link", async () => {
  const { port, link, sourceSeenBy } = await start(["bank.example"], { paths: [`${WIFI},quota=2MB/month`] });
  const site = await startTcpOrigin((socket) => patternStream(200_000_000).pipe(socket), SITE);
  const { bytes, how } = await drain(await socksConnect(port, { host: "bank.example", port: site.port }));
  expect(how).toBe("ECONNRESET");
  expect(link(WIFI).reason).toBe("quota-spent");
  expect(link(WIFI).quota.usedBytes).toBeGreaterThan(bytes.length);
  await expect(sourceSeenBy("bank.example")).rejects.toThrow("NetworkUnreachable");
});

test("a link with no quota is preferred to one with", async () => {
  const { sourceSeenBy } = await start([SITE], { paths: [`${LTE},quota=1GB/month`, WIFI] });
  expect(await sourceSeenBy(SITE)).toBe(WIFI);
});

test("with --when-down direct, a waiting open goes direct, plait says so, and it returns by itself", async () => {
  const { router, box, lines, port, sourceSeenBy } = await start([], { whenDown: "direct", downAfterMs: 1000 });
  const [teller, udpSourceSeenBy] = [await startUdpTeller(), await associate(port)];
  const sources = async () => [
    await sourceSeenBy("site.example"),
    await udpSourceSeenBy({ host: "site.example", port: teller.port }),
  ];
  expect(await sources()).toEqual([SERVER, SERVER]);
  box.drops = () => true;
  expect(await sources()).toEqual([WIFI, WIFI]);
  expect(router.status()).toMatchObject({ whenDown: "direct", direct: true });
  expect(lines.filter((line) => /warn.*NO TUNNEL.*DIRECT/.test(line))).toHaveLength(1);
  expect(router.isDirect({ host: "10.0.0.5", port: 22 })).toBe(false);
  expect(dataIn(await router.resolve(parsedQueryFor("site.example"), () => expect.unreachable()))).toEqual([SITE]);

  box.drops = () => false;
  await until(() => !router.status().direct);
  expect(await sources()).toEqual([SERVER, SERVER]);
  expect(lines.join("")).toContain("the tunnel is back");
});

test("what was written before the tunnel was given up reaches the target", async () => {
  const { box, port } = await start([], { whenDown: "direct", downAfterMs: 100, fastOpen: true });
  const echo = await startTcpOrigin(undefined, SITE);
  box.drops = () => true;
  const socket = await socksConnect(port, { host: "site.example", port: echo.port });
  patternStream(500_000).pipe(socket);
  expect(await sha256(socket)).toBe(await sha256(patternStream(500_000)));
});

test("by default nothing else goes around a tunnel that is down", async () => {
  const { router, box, sourceSeenBy, nameServer } = await start(["bank.example"], { downAfterMs: 1 });
  box.drops = () => true;
  await expect(sourceSeenBy("site.example")).rejects.toThrow("Failure");
  expect(dns.decode(await router.resolve(parsedQueryFor("site.example"), async () => undefined)).rcode).toBe(
    "SERVFAIL",
  );
  expect(nameServer.asked).toEqual([]);
});

test("an address that DNS gave for a bypassed name goes direct", async () => {
  const { router, sourceSeenBy } = await start(["bank.example"]);
  const viaTunnel = async (query) =>
    dns.encode({
      ...dns.decode(writeQuery(query)),
      type: "response",
      answers: [{ name: "other.example", type: "A", data: SITE }],
    });
  expect(dataIn(await router.resolve(parsedQueryFor("other.example"), viaTunnel))).toEqual([SITE]);
  expect(await sourceSeenBy(SITE)).toBe(SERVER);
  expect(dataIn(await router.resolve(parsedQueryFor("WWW.Bank.example"), () => expect.unreachable()))).toEqual([SITE]);
  expect(await sourceSeenBy(SITE)).toBe(WIFI);
});

test("closing the router resets its connections", async () => {
  const { router, port } = await start([SITE]);
  const socket = await socksConnect(port, await startTcpOrigin(undefined, SITE));
  const failed = once(socket.resume(), "error");
  await router.close();
  expect((await failed)[0].code).toBe("ECONNRESET");
});
