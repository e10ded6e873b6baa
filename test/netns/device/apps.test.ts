import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { pipeline } from "node:stream/promises";
import dns from "dns-packet";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { startPlait, tempDir, until } from "../../support/processes.ts";
import { curl, Home, output, SITE, SITE_V6, start, startSshd, TUNNELLED, udpEcho } from "./home.ts";

const FORBIDDEN = "198.51.100.99";
let home: Home;
let laptop: Awaited<ReturnType<Home["startDevice"]>>;
let ssh: string[];

beforeAll(async () => {
  home = await Home.build();
  home.laptop.sh(`echo 1 | tee /proc/sys/net/ipv4/conf/default/rp_filter /proc/sys/net/ipv4/conf/wifi0/rp_filter
    echo 1 >/proc/sys/net/ipv6/conf/all/forwarding`);
  ssh = await startSshd(home.server, SITE, tempDir());
  ({ laptop } = await home.bond(["--lan", "lan0", "--admin", "0.0.0.0:9477"], ["--deny", FORBIDDEN]));
  await until(async () => TUNNELLED.test(await curl(home.laptop, `http://[${SITE_V6}]/`)));
});

describe.each(["laptop", "guest"] as const)("with no proxy settings, on the %s", (name) => {
  test.each(["site.test", `[${SITE_V6}]`])("curl reaches %s through the tunnel", async (host) => {
    expect(await curl(home[name], `http://${host}/`)).toMatch(TUNNELLED);
  });

  test("so does Chromium", async () => {
    const flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking", "--dump-dom"];
    const { stdout } = await start(
      home[name],
      "chromium",
      ...flags,
      `--user-data-dir=${tempDir()}`,
      "http://site.test/",
    ).exited;
    expect(stdout).toContain("seen from 198.51.100.");
  });

  test("so does SSH", async () => {
    expect(await output(home[name], ...ssh, "site.test")).toMatch(TUNNELLED);
  });

  test.each(["UDP", "TCP"])("getent is answered by the server's resolver, over %s", async (protocol) => {
    home.asked.server.length = 0;
    const options = `RES_OPTIONS=${protocol === "TCP" ? "use-vc" : ""}`;
    expect(await output(home[name], "env", options, "getent", "ahostsv4", "site.test")).toContain(SITE);
    expect(home.asked.server).toContain("site.test");
  });

  test.each([SITE, SITE_V6])("%s answers a ping, small or fragmented", async (host) => {
    for (const size of ["56", "4000"]) {
      const printed = await output(home[name], "ping", "-n", "-c1", "-w20", "-s", size, host);
      expect(printed).toContain(`${Number(size) + 8} bytes from ${host}`);
      expect(printed).not.toMatch(/wrong data|BAD CHECKSUM/);
    }
  });

  test("no reply is made up for a host that is not there, and the server's policy holds", async () => {
    expect(await output(home[name], "ping", "-n", "-c1", "-W1", "198.51.100.98")).toContain(" 0 received");
    expect(await output(home[name], "ping", "-n", "-c1", "-w20", FORBIDDEN)).toContain("Packet filtered");
  });

  test.each([SITE, SITE_V6])("UDP comes back whole from %s, small or fragmented", async (host) => {
    for (const bytes of [101, 20_000]) expect(await udpEcho(home[name], host, bytes)).toMatch(TUNNELLED);
  });
});

test("the guest cannot reach the admin port or the redirect port, and its interface is no link", async () => {
  const [redirect] = /198\.19\.74\.1:\d+/.exec(home.laptop.sh("ss -ltn"));
  expect(await curl(home.laptop, "http://10.9.0.1:9477/healthz")).not.toContain("Failed to connect");
  expect(await curl(home.guest, "http://10.9.0.1:9477/healthz")).toContain("Failed to connect");
  expect(await curl(home.guest, `http://${redirect}/`)).toContain("Failed to connect");
  expect(await laptop.path("lan0")).toBeUndefined();
});

test("status shows the mode", async () => {
  const { stdout } = await startPlait(["status"], { under: home.laptop.prefix }).exited;
  expect(stdout).toContain("Bonding this machine and lan0");
});

test.each(["wifi0", "lte0"] as const)(
  "a download is shared by both links, and outlasts the loss of %s",
  async (lost) => {
    const links = ["wifi0", "lte0"] as const;
    for (const link of links) {
      home.shape(link, 8);
      await laptop.reaches(link);
    }
    const before = links.map((link) => home.bytesOn(link));
    const carried = () => links.map((link, index) => home.bytesOn(link) - before[index]);
    const site = await home.server.borrow("listen", 8080, SITE);
    onTestFinished(() => void site.close());
    const app = home[lost === "wifi0" ? "laptop" : "guest"];
    const download = start(app, "curl", "-sS", `http://${SITE}:8080/`);
    const [socket] = await once(site, "connection");
    const sent = createHash("sha256");
    let chunksLeft = Number.POSITIVE_INFINITY;
    // It has no end until the link has gone, so it cannot finish first.
    function* response() {
      yield "HTTP/1.0 200 OK\r\n\r\n";
      while (chunksLeft-- > 0) {
        const chunk = randomBytes(10_000);
        sent.update(chunk);
        yield chunk;
      }
    }
    const sending = pipeline(response(), socket.on("error", () => {}).resume()).catch((error) => error);
    await until(
      () => carried().every((bytes) => bytes > 1_500_000),
      () => `both links to carry it: ${carried()}`,
    );
    home.drop(lost);
    chunksLeft = 100;
    const { bytes } = await download.exited;
    home.heal();
    expect(await sending).toBeUndefined();
    expect(createHash("sha256").update(bytes).digest("hex")).toBe(sent.digest("hex"));
  },
);

test("a DNS answer that comes after its asker has gone is not quoted to the resolver's network", async () => {
  const query = dns.encode({ id: 1, questions: [{ type: "A", name: "secret.test" }] }).toString("hex");
  await output(home.laptop, "bash", "-c", `printf '${query.replace(/../g, "\\x$&")}' >/dev/udp/10.1.0.1/53`);
  await until(() => home.asked.server.includes("secret.test"));
  await curl(home.laptop, "http://site.test/");
  expect(home.leaks).toEqual([]);
});

test("in all of that, not one packet but the tunnel's was on the links", () => {
  expect(home.asked.wifi).toEqual([]);
  expect(home.leaks).toEqual([]);
});

test("the local network and its names are reached directly", async () => {
  expect(await output(home.laptop, "ping", "-n", "-c1", "-w20", "10.1.0.1")).toContain("1 received");
  expect(home.leaks).toEqual([expect.stringContaining("10.1.0.1 . icmp")]);
  for (const host of [home.laptop, home.guest]) {
    expect(await output(host, "getent", "ahostsv4", "printer.lan")).toContain("10.1.0.9");
  }
  expect(home.asked.server).not.toContain("printer.lan");
});
