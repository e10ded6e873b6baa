import fc from "fast-check";
import { expect, test } from "vitest";
import { decodeEcho, encodeEcho, serviceTarget } from "../../shared/wire/services.ts";
import { openStream, startServer } from "../remote-proxy/support.ts";
import { fuzz } from "../support/fuzz.ts";
import { until } from "../support/processes.ts";

const payloads = fc.tuple(fc.nat(6), fc.uint8Array()).map(([kind, rest]) => Uint8Array.of(kind, ...rest));

test("any payload is no echo, or one that is written back the same", () => {
  fuzz(
    fc.property(payloads, (payload) => {
      const echo = decodeEcho(payload);
      expect(echo && encodeEcho(echo)).toEqual(payload.length >= 3 && payload[0] <= 4 ? payload : undefined);
    }),
  );
});

test("a server refuses a ping to anything but an address that it allows, and outlasts nonsense", async () => {
  const server = await startServer({ allowPrivate: false });
  const { stream, datagrams } = await openStream(await server.connect(), serviceTarget("echo"), "udp");
  for (const payload of fc.sample(payloads, { numRuns: 100, seed: 1 }))
    stream.sendDatagram({ host: "", port: 9 }, payload);
  const request = encodeEcho({ kind: "request", sequence: 7, data: new Uint8Array(8) });
  for (const host of ["127.0.0.1", "::1", "::1%lo", "localhost"]) {
    stream.sendDatagram({ host, port: 0 }, request);
    const { text } = await until(() => datagrams.find((datagram) => datagram.host === host));
    expect(decodeEcho(Buffer.from(text))).toMatchObject({ kind: "not-allowed", sequence: 7 });
  }
});
