import { Duplex } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import dns from "dns-packet";
import { expect, test } from "vitest";
import { DnsCapture } from "../../local-proxy/device/dns-capture.ts";
import { until } from "../support/processes.ts";

test("an app that sends many queries over TCP and reads nothing has few answers held, and gets all when it reads", async () => {
  let asked = 0;
  const resolve = async (message) => {
    asked++;
    return message;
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
