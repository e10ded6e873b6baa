import { Duplex } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import dns from "dns-packet";
import { expect, test } from "vitest";
import { DnsCapture } from "../../local-proxy/device/dns-capture.ts";
import { emptyAnswer, Rcode } from "../../shared/net/dns-message.ts";
import { queryFor } from "../services/name-server.ts";
import { until } from "../support/processes.ts";

test("an app that sends many queries over TCP and reads nothing has few answers held, and gets all when it reads", async () => {
  let asked = 0;
  const resolve = async (query) => {
    asked++;
    return emptyAnswer(query, Rcode.none);
  };
  let startReading: () => void;
  const reading = new Promise<void>((resolve) => (startReading = resolve));
  const ids = [];
  const socket = new Duplex({
    read() {},
    write: (answer, _encoding, done) => reading.then(() => ids.push(dns.streamDecode(answer).id) && done()),
  });
  const capture = new DnsCapture({ resolve, resolveDirectly: resolve }, () => []);
  capture.serveTcp(Object.assign(socket, { setTimeout() {} }), "192.0.2.1", { fail: expect.unreachable });
  const sent = Array.from({ length: 1000 }, (_, id) => id);
  socket.push(Buffer.concat(sent.map((id) => dns.streamEncode({ id, questions: [{ type: "A", name: "a.test" }] }))));
  await nextTurn();
  expect(asked).toBe(8);
  startReading();
  await until(() => ids.length === sent.length);
  expect([asked, ids]).toEqual([sent.length, sent]);
});

test("a server's name is looked up around the tunnel, for as long as it is a server's", async () => {
  const ways = [];
  const resolvers = {
    resolve: async ({ name }) => void ways.push(`${name} by the tunnel`),
    resolveDirectly: async ({ name }) => void ways.push(`${name} around it`),
  };
  let servers = [];
  const capture = new DnsCapture(resolvers, () => servers);
  for (const host of ["A.test.", "b.test"]) {
    servers = [{ host, port: 7443 }];
    for (const name of ["a.test", "b.test"]) await capture.answerUdp(queryFor(name), "192.0.2.1");
  }
  expect(ways).toEqual(["a.test around it", "b.test by the tunnel", "a.test by the tunnel", "b.test around it"]);
});
