import { constants } from "node:os";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { libc } from "../../shared/net/libc.ts";
import { turns } from "../../shared/net/turns.ts";
import { AppPort } from "../../shared/net/udp/app-port.ts";
import { NodePort } from "../../shared/net/udp/node-port.ts";
import { until } from "../support/processes.ts";

const HOST = "127.0.0.1";

function open(binding = { host: HOST }) {
  const heard = [];
  const port = new AppPort(binding, (_from, bytes) => heard.push(Buffer.from(bytes).toString()));
  onTestFinished(() => port.close());
  return { port, heard };
}

function inTurn(read: () => void) {
  turns.take({ read });
}

function spyOn(call) {
  const spy = vi.spyOn(libc, call);
  onTestFinished(() => spy.mockRestore());
  return spy;
}

test("a turn's datagrams of any size reach their own peers whole and in order", async () => {
  const [sender, ...peers] = [open(), open(), open()];
  const sizes = [900, 900, 900, 900, 0, 0, 900, 900, 30, 1400, 1400, 8000, 8000, 8000, 1, 1];
  if (process.platform === "linux") sizes.push(65_507);
  const sent = peers.map((_, peer) =>
    sizes.map((size, index) => String.fromCharCode(65 + 2 * index + peer).repeat(size)),
  );
  inTurn(() => {
    for (const [peer, datagrams] of sent.entries()) {
      for (const datagram of datagrams) sender.port.send(peers[peer].port.address, Buffer.from(datagram));
    }
  });
  await until(() => peers.every(({ heard }) => heard.length >= sizes.length));
  expect(peers.map(({ heard }) => heard)).toEqual(sent);
});

test("Node's own socket says which datagram did not go", async () => {
  const port = new NodePort({ host: HOST }, () => {});
  onTestFinished(() => port.close());
  const send = (bytes) => new Promise((resolve) => port.send(port.address, Buffer.alloc(bytes), resolve));
  expect(await Promise.all([send(65_520), send(1)])).toEqual(["EMSGSIZE", undefined]);
});

describe.runIf(libc)("with GSO", () => {
  test("a turn's datagrams share a call that is made within it, and others do not wait", () => {
    const [{ port }, peer] = [open(), open()];
    const [alone, together] = [spyOn("sendto"), spyOn("sendSegments")];
    const sendTen = () => Array.from({ length: 10 }, () => port.send(peer.port.address, Buffer.alloc(1000)));
    sendTen();
    expect([alone.mock.calls.length, together.mock.calls.length]).toEqual([10, 0]);
    inTurn(sendTen);
    expect([alone.mock.calls.length, together.mock.calls.length]).toEqual([10, 1]);
  });

  test("a port that is closed within a turn first sends what it has gathered", async () => {
    const [{ port }, peer] = [open(), open()];
    inTurn(() => {
      for (const text of "abc") port.send(peer.port.address, Buffer.from(text));
      port.close();
    });
    await until(() => peer.heard.length === 3);
    expect(peer.heard.join("")).toBe("abc");
  });

  test("a route that goes away is reported with each datagram of the next turn", () => {
    const [{ port }, peer] = [open(), open()];
    const failures = [];
    const sendTwo = () => {
      for (const text of "ab") port.send(peer.port.address, Buffer.from(text), (failure) => failures.push(failure));
    };
    inTurn(sendTwo);
    for (const call of ["sendto", "sendSegments"]) spyOn(call).mockReturnValue(-1);
    spyOn("errno").mockReturnValue(constants.errno.ENETUNREACH);
    inTurn(sendTwo);
    inTurn(sendTwo);
    expect(failures).toEqual([...Array(4).fill(undefined), "ENETUNREACH", "ENETUNREACH"]);
  });
});
