/** What any two proxies must carry, whatever release or platform each of them is. */
import { randomBytes } from "node:crypto";
import { SocksClient } from "socks";
import { expect, test } from "vitest";
import {
  drain,
  openUdp,
  patternStream,
  sha256,
  socksAssociate,
  socksConnect,
  startTcpOrigin,
  startUdpEcho,
} from "./origins.ts";
import { freePort, until } from "./processes.ts";

const BULK_BYTES = 8_000_000;
const ANSWER_BYTES = 1_000_000;

/** Sends `bytes` to an echo server through the SOCKS port, and checks what comes back. */
export async function expectEchoThrough(socksPort: number, bytes = 100_000): Promise<void> {
  const socket = await socksConnect(socksPort, await startTcpOrigin());
  patternStream(bytes).pipe(socket);
  expect(await sha256(socket)).toBe(await sha256(patternStream(bytes)));
}

/** Datagrams may be dropped, so it asks until an answer comes. */
export async function expectDatagramThrough(socksPort: number, bytes: number): Promise<void> {
  const [{ relay }, app, { host, port }] = [await socksAssociate(socksPort), await openUdp(), await startUdpEcho()];
  const data = randomBytes(bytes);
  const frame = SocksClient.createUDPFrame({ remoteHost: { host, port }, data });
  const answer = await until(() => app.received[0] ?? void app.socket.send(frame, relay.port, "127.0.0.1"));
  expect(SocksClient.parseUDPFrame(answer)).toMatchObject({ remoteHost: { host, port }, data });
}

async function expectWholeAnswer(drained: ReturnType<typeof drain>): Promise<void> {
  const { bytes, how } = await drained;
  expect([await sha256([bytes]), how]).toEqual([await sha256(patternStream(ANSWER_BYTES)), "end"]);
}

/** Declares the tests. `socksPort` is asked when they run. */
export function testTraffic(socksPort: () => number): void {
  async function bothEnds() {
    const origin = await startTcpOrigin(() => {});
    const app = await socksConnect(socksPort(), origin);
    return { app, target: await until(() => [...origin.sockets][0]) };
  }
  const sides = [
    ["app", "target"],
    ["target", "app"],
  ];

  test("bulk data goes each way at once, whole and in order", () => expectEchoThrough(socksPort(), BULK_BYTES));

  test.each(sides)("once the %s has ended its half, it still gets all that the %s sends", async (first, second) => {
    const ends = await bothEnds();
    const answer = drain(ends[first].end("request"));
    expect(await drain(ends[second])).toEqual({ bytes: Buffer.from("request"), how: "end" });
    patternStream(ANSWER_BYTES).pipe(ends[second]);
    await expectWholeAnswer(answer);
  });

  test.each(sides)("a reset by the %s reaches the %s as a reset, and no other stream", async (first, second) => {
    const [ends, other] = [await bothEnds(), await bothEnds()];
    ends[first].write("part", () => ends[first].resetAndDestroy());
    expect((await drain(ends[second])).how).toBe("ECONNRESET");
    const whole = { bytes: Buffer.from("whole"), how: "end" };
    expect(await Promise.all([other.app, other.target].map((end) => drain(end.end("whole"))))).toEqual([whole, whole]);
  });

  test("a closed port is reported as refused", async () => {
    const closed = { host: "127.0.0.1", port: await freePort() };
    await expect(socksConnect(socksPort(), closed)).rejects.toThrow("ConnectionRefused");
  });

  test.each([1, 1200, 9000])("a datagram of %i bytes comes back whole", (bytes) =>
    expectDatagramThrough(socksPort(), bytes),
  );
}
