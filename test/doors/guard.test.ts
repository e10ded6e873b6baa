import { describe, expect, test } from "vitest";
import { openForward } from "../../local-proxy/doors/forward.ts";
import { openProxyPort } from "../../local-proxy/doors/proxy-port.ts";
import { dial, drain, openUdp, socksAssociate } from "../support/origins.ts";
import { atEnd, until } from "../support/processes.ts";
import { GREETING, socks4aRequest, socks5Request } from "../support/socks-bytes.ts";
import { head } from "./http-app.ts";
import { scriptedContext, scriptedProxy } from "./scripted-tunnel.ts";

const LISTEN = { host: "127.0.0.1", port: 0 };
const TARGET = { host: "site.test", port: 80 };
const LOGGED = [expect.stringContaining("an internal error ended an app's connection: a bug")];
const bug = () => {
  throw new Error("a bug");
};

const proxyPort = (context) => openProxyPort(LISTEN, context);
const forward = (protocol) => (context) => openForward({ protocol, listen: LISTEN, target: TARGET }, context);

/** Opens a door whose first stream, and no other, has a bug in `part`. */
async function faultyDoor(open, part) {
  const scripted = scriptedContext();
  const { openStream } = scripted.context;
  scripted.context.openStream = (...args) => {
    scripted.context.openStream = openStream;
    return part === "open" ? bug() : Object.assign(openStream(...args), { [part]: bug });
  };
  const door = await open(scripted.context);
  atEnd(() => door.close());
  return { ...scripted, port: door.address.port };
}

describe.each([
  ["SOCKS5", proxyPort, Buffer.concat([GREETING, socks5Request(TARGET)])],
  ["SOCKS4a", proxyPort, socks4aRequest(TARGET)],
  ["HTTP CONNECT", proxyPort, head("CONNECT site.test:80 HTTP/1.1")],
  ["plain HTTP", proxyPort, head("PUT http://site.test/ HTTP/1.1", "Content-Length: 4")],
  ["a forward", forward("tcp"), ""],
])("%s", (_, open, opening) => {
  test.each(["open", "write", "read"])("an error in a stream's %s resets that app, and no other", async (part) => {
    const { port, streams, lines } = await faultyDoor(open, part);
    const bytes = Buffer.concat([Buffer.from(opening), Buffer.from("data")]);
    // A forward resets at once, maybe before the connection is reported.
    const how = await dial(port).then(
      async ({ socket, stopped }) => {
        socket.write(bytes);
        return (await stopped).how;
      },
      (error) => error.code,
    );
    expect(how).toMatch(/ECONNRESET|EPIPE/);
    expect(lines).toEqual(LOGGED);
    await until(() => streams.every(({ resetWith }) => resetWith));
    (await dial(port)).socket.write(bytes);
    await until(() => `${streams.at(-1)?.written}`.endsWith("data") && !streams.at(-1).resetWith);
  });
});

test("an error in opening an association resets that app", async () => {
  const { port, lines } = await faultyDoor(proxyPort, "open");
  await expect(socksAssociate(port)).rejects.toThrow();
  expect(lines).toEqual(LOGGED);
});

test("an error in relaying a datagram ends that association", async () => {
  const { port, streams, lines } = await scriptedProxy();
  const { socket, relay } = await socksAssociate(port);
  const stopped = drain(socket);
  streams[0].sendDatagram = bug;
  (await openUdp()).socket.send(Buffer.of(0, 0, 0, 1, 127, 0, 0, 1, 0, 53, 42), relay.port, "127.0.0.1");
  expect([(await stopped).how, lines]).toEqual(["ECONNRESET", LOGGED]);
});

test.each(["open", "sendDatagram"])("after an error in %s, a UDP forward's sender starts afresh", async (part) => {
  const { port, streams, lines } = await faultyDoor(forward("udp"), part);
  const { socket } = await openUdp();
  for (const text of ["lost", "next"]) socket.send(text, port, "127.0.0.1");
  expect(await until(() => streams.at(-1)?.datagrams[0]?.text)).toBe("next");
  expect(lines).toEqual(LOGGED);
});
