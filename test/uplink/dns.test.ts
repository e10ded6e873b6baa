import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import dns from "dns-packet";
import { describe, expect, test, vi } from "vitest";
import { AddressBook } from "../../local-proxy/uplink/dns/address-book.ts";
import { askResolver } from "../../local-proxy/uplink/dns/link-lookup.ts";
import { ServerName } from "../../local-proxy/uplink/dns/server-name.ts";
import { Link } from "../../local-proxy/uplink/links/link.ts";
import { openUdp } from "../support/origins.ts";
import { tempDir } from "../support/processes.ts";

const REAL = "198.51.100.7";

describe("a server's name", () => {
  async function resolved(system: string[], byLink: Record<string, string[]> = {}, book = undefined) {
    const linkLookup = async ({ name }, _, onAnswer) => onAnswer("resolver", byLink[name]);
    const name = new ServerName({ host: "vps.test", port: 1 }, { lookup: async () => system, linkLookup, book });
    await name.refresh(0, 0);
    await name.askLinks(
      () => Object.keys(byLink).map((name) => ({ name })),
      0,
      0,
      () => {},
    );
    return { name, hosts: () => name.addresses.map(({ host }) => host) };
  }

  test("gives every source a place near the front, however much another lies", async () => {
    const lies = (n) => Array.from({ length: 50 }, (_, i) => `10.${n}.0.${i}`);
    const { hosts } = await resolved(lies(1), { wifi0: lies(2), lte0: [REAL] }, { recall: () => ["198.51.100.8"] });
    expect(hosts().slice(0, 4)).toEqual(["10.1.0.0", "10.2.0.0", REAL, "198.51.100.8"]);
    expect(hosts().length).toBe(8);
  });

  test("takes no wildcard, no loopback from a link, and none from the system once the server is known to be far", async () => {
    const { name, hosts } = await resolved(["127.0.0.1", "0.0.0.0"], { wifi0: ["127.0.0.2", "::"] });
    expect(hosts()).toEqual(["127.0.0.1"]);
    name.noteReached(REAL);
    expect(hosts()).toEqual([REAL]);
  });
});

describe("the address book", () => {
  const open = (dir: string, log = { warn: vi.fn() }) => Object.assign(new AddressBook(dir, log), { log });

  test("keeps each name's latest few addresses, and what another proxy wrote meanwhile", () => {
    const dir = tempDir();
    const [ours, theirs] = [open(dir), open(dir)];
    for (const n of [1, 2, 3, 4]) ours.remember("a.test", `10.0.0.${n}`);
    theirs.remember("__proto__", REAL);
    ours.remember("a.test", "10.0.0.5");
    expect(open(dir).recall("a.test")).toEqual(["10.0.0.5", "10.0.0.4", "10.0.0.3", "10.0.0.2"]);
    expect(open(dir).recall("__proto__")).toEqual([REAL]);
  });

  test.each([
    ['{"version":1,"servers":[{"name":"a.test","addresses":["b.test"]}]}', /damaged/, REAL],
    ['{"version":2}', /newer plait/, '"version":2'],
  ])("warns once of %s, and carries on", (text, warning, kept) => {
    const dir = tempDir();
    writeFileSync(join(dir, "servers.json"), text);
    const book = open(dir);
    expect(book.recall("a.test")).toEqual([]);
    book.remember("a.test", "10.0.0.1");
    book.remember("a.test", REAL);
    expect(book.log.warn.mock.calls).toEqual([[expect.stringMatching(warning)]]);
    expect(readFileSync(join(dir, "servers.json"), "utf8")).toContain(kept);
  });
});

test("a resolver is asked again after a loss, and only its answers to the question count", async () => {
  const { socket, port } = await openUdp();
  let queries = 0;
  socket.on("message", (query, from) => {
    if (queries++ === 0) return;
    const { id, questions } = dns.decode(query);
    const [{ type, name }] = questions;
    const reply = (id, questions, data) => {
      const answers = [
        { name, type: "CNAME", data: "other.test" },
        { name: "other.test", type, data },
      ];
      return dns.encode({ type: "response", id, questions, answers });
    };
    const [wrong, right] = type === "A" ? ["10.0.0.1", REAL] : ["fd00::1", "2001:db8::7"];
    const strays = [Buffer.from("junk"), reply(id ^ 1, questions, wrong), reply(id, [{ type, name: "b.test" }], wrong)];
    for (const each of [...strays, reply(id, questions, right)]) socket.send(each, from.port, from.address);
  });
  const link = new Link({ spec: { name: "lo" }, named: true, sources: [] });
  const onHosts = vi.fn();
  await askResolver(link, { source: { host: "127.0.0.1" }, target: { host: "127.0.0.1", port } }, "VPS.test.", onHosts);
  expect(onHosts.mock.calls).toEqual([[["2001:db8::7"]], [["2001:db8::7", REAL]]]);
  expect(link.totalBytes).toBeGreaterThan(0);
});
