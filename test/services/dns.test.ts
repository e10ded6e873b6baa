import dns from "dns-packet";
import { expect, test } from "vitest";
import { framed } from "../../shared/net/dns-message.ts";
import { serviceTarget } from "../../shared/wire/services.ts";
import { openStream, startServer } from "../remote-proxy/support.ts";
import { freePort, until } from "../support/processes.ts";
import { dataIn, parsedQueryFor, queryFor, startNameServer } from "./name-server.ts";
import { startClient } from "./support.ts";

const ADDRESS = [{ type: "A", data: "192.0.2.1" }];
const LONG = Array.from({ length: 200 }, (_, i) => ({ data: [Buffer.alloc(250, i)] }));

async function start(recordsFor = () => ADDRESS, options = {}) {
  const nameServer = await startNameServer(recordsFor);
  const server = await startServer({ nameServers: [nameServer], allowPrivate: false, ...options });
  const { services } = startClient(server.port, server.ann);
  const rcodeOf = async (...query) => dns.decode(await services.resolve(parsedQueryFor(...query))).rcode;
  return { nameServer, server, services, rcodeOf };
}

test("the server's resolver answers any type, at an address that the client may not dial", async () => {
  const data = Buffer.from("00010000010003026832", "hex");
  const { services, server, nameServer } = await start(() => [{ data }]);
  const answer = dns.decode(await services.resolve(parsedQueryFor("WwW.example.com", "UNKNOWN_65")));
  expect(answer).toMatchObject({ id: 77, questions: [{ name: "WwW.example.com" }], answers: [{ data }] });
  expect(await (await server.connect()).open(nameServer)).toBe("not-allowed");
});

test.each([0, 500_000])("an answer of 50 kB arrives whole, with a user's limit of %i bytes a second", async (rate) => {
  const { services, nameServer } = await start(() => LONG, { limits: { userBytesPerSecond: rate } });
  expect(dataIn(await services.resolve(parsedQueryFor("long.example.com", "TXT")))).toEqual(
    LONG.map(({ data }) => data),
  );
  expect(nameServer.asked.at(-1).carrier).toBe("tcp");
});

test("queries take no association, and give back their streams and descriptors", async () => {
  const limits = { userAssociations: 0, userStreams: 22, userLookups: 20, descriptors: 28 };
  const { services } = await start(undefined, { limits });
  for (let round = 0; round < 15; round++) {
    const answers = await Promise.all(
      Array.from({ length: 20 }, () => services.resolve(parsedQueryFor("example.com"))),
    );
    expect(answers.map(dataIn)).toEqual(Array(20).fill(["192.0.2.1"]));
  }
});

test.each([{ userLookups: 3 }, { descriptors: 4 }])(
  "past %o a query is refused, until another is given up",
  async (limits) => {
    const { server, nameServer } = await start(() => undefined, { limits });
    const client = await server.connect(server.bob);
    const send = async () => {
      const seen = await openStream(client, serviceTarget("dns"));
      seen.stream.write(framed(queryFor("mute.example.com")));
      seen.stream.end();
      return seen;
    };
    const held = [await send(), await send(), await send()];
    const refused = await send();
    expect(await until(() => refused.reset || refused.text)).toBe("limit");
    held[0].stream.reset("aborted");
    const next = await send();
    await until(() => next.reset || next.text);
    expect(dns.decode(Buffer.from(next.text, "latin1").subarray(2)).rcode).toBe("SERVFAIL");
    expect(nameServer.asked.length).toBeGreaterThanOrEqual(4);
  },
);

test("a name server that is closed, mute or failing gives way to the next", async () => {
  const closed = { host: "127.0.0.1", port: await freePort() };
  const nameServers = [
    closed,
    await startNameServer(() => undefined),
    await startNameServer(() => 2),
    await startNameServer(() => ADDRESS),
  ];
  const { services } = await start(undefined, { nameServers });
  expect(dataIn(await services.resolve(parsedQueryFor("example.com")))).toEqual(["192.0.2.1"]);
});

test("the server's private names are withheld, unless its private network is open", async () => {
  const ipv6 = `${[..."fd".padEnd(32, "0")].reverse().join(".")}.ip6.arpa`;
  const secrets = [
    ["db.ec2.internal"],
    ["gateway"],
    ["5.0.0.10.in-addr.arpa", "PTR"],
    ["5.0.0.010.in-addr.arpa", "PTR"],
    [ipv6, "PTR"],
  ];
  const closed = await start();
  for (const query of secrets) expect(await closed.rcodeOf(...query), query[0]).toBe("NXDOMAIN");
  expect(await closed.rcodeOf("example.com", "AXFR")).toBe("REFUSED");
  expect(await closed.rcodeOf("", "", { questions: [{ name: "version.bind", type: "TXT", class: "CH" }] })).toBe(
    "REFUSED",
  );
  expect(closed.nameServer.asked).toEqual([]);
  for (const query of [
    ["com", "DS"],
    ["4.3.2.1.in-addr.arpa", "PTR"],
  ])
    expect(await closed.rcodeOf(...query)).toBe("NOERROR");
  const open = await start(undefined, { allowPrivate: true });
  for (const query of secrets) expect(await open.rcodeOf(...query), query[0]).toBe("NOERROR");
});

test("only the question reaches the resolver, whatever a client sends", async () => {
  const { server, nameServer } = await start(undefined, { limits: { dialMs: 1000 } });
  const client = await server.connect();
  const outcomeOf = async (bytes, ends = true) => {
    const seen = await openStream(client, serviceTarget("dns"));
    seen.stream.write(bytes);
    if (ends) seen.stream.end();
    return until(() => seen.reset ?? (seen.text && "answered"));
  };
  const update = queryFor("example.com", "SOA", { flags: 5 << 11 });
  expect(await outcomeOf(framed(update))).toBe("failed");
  expect(await outcomeOf(Buffer.from("nonsense"))).toBe("failed");
  expect(await outcomeOf(Buffer.alloc(5000))).toBe("limit");
  expect(await outcomeOf(Buffer.alloc(1), false)).toBe("timed-out");
  const additionals = [
    { type: "OPT", name: ".", flags: dns.DNSSEC_OK, options: [{ code: 8, ip: "192.0.2.0", sourcePrefixLength: 24 }] },
  ];
  expect(await outcomeOf(framed(queryFor("example.com", "A", { additionals })))).toBe("answered");
  expect(nameServer.asked).toMatchObject([{ additionals: [{ flag_do: true, options: [] }] }]);
});
