import { describe, expect, onTestFinished, test, vi } from "vitest";
import { now } from "../../shared/net/clock.ts";
import { endpointAt, libc, socketAddress } from "../../shared/net/libc.ts";
import { turns } from "../../shared/net/turns.ts";
import { openPort } from "../../shared/net/udp/open-port.ts";
import { until } from "../support/processes.ts";

const HOST = "127.0.0.1";

async function open(binding = {}, onDatagram = () => {}) {
  const heard = [];
  const port = openPort({ host: HOST, ...binding }, (bytes, start, end, from, arrivedAt) => {
    heard.push({ text: Buffer.from(bytes.subarray(start, end)).toString(), from, arrivedAt, readAt: now() });
    onDatagram();
  });
  onTestFinished(() => port.close());
  const sendTo = (other, text) => port.sendRun({ ...other.port.address }, Buffer.from(text), text.length);
  return { port, heard, sendTo };
}

/** Asks for a rest of `restMs` at each turn, and notes how long it was offered. */
function join(restMs = 0) {
  const player = {
    dueAt: Infinity,
    offers: [],
    restMs,
    play(mostRestMs) {
      player.dueAt = Infinity;
      player.offers.push(mostRestMs);
      return Math.min(player.restMs, mostRestMs);
    },
  };
  turns.join(player);
  onTestFinished(() => turns.leave(player));
  return player;
}

async function turnOf(player) {
  const count = player.offers.length;
  turns.wake(player);
  await until(() => player.offers.length > count);
}

test("each player has its turn when it is due, and not before", async () => {
  const [soon, never] = [join(), join()];
  await turnOf(never);
  const dueAt = now() + 30;
  soon.dueAt = dueAt;
  soon.play = () => {
    soon.dueAt = Infinity;
    soon.offers.push(now());
    return 0;
  };
  await turnOf(never);
  expect(await until(() => soon.offers[0])).toBeGreaterThanOrEqual(dueAt);
  expect(never.offers).toHaveLength(2);
});

test("the time by which an alarm is late is counted", async () => {
  const player = join();
  const before = turns.lateMs;
  player.dueAt = now() + 5;
  turns.take();
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 60);
  await until(() => player.offers.length > 0);
  expect(turns.lateMs - before).toBeGreaterThan(50);
});

test("a port tells senders apart within one batch, and passes an empty datagram", async () => {
  const [receiver, a, b] = [await open({ forApps: true }), await open(), await open()];
  const sent = Array.from({ length: 70 }, (_, index) => [index % 3 ? a : b, "x".repeat(index)]);
  for (const [sender, text] of sent) sender.sendTo(receiver, text);
  await until(() => receiver.heard.length === sent.length);
  expect(receiver.heard.map(({ from, text }) => [from, text])).toEqual(
    sent.map(([sender, text]) => [sender.port.address, text]),
  );
});

test("what a datagram's handler leaves for the next tick runs before any timer or immediate", async () => {
  const order = [];
  const receiver = await open({}, () => {
    setImmediate(() => order.push("immediate"));
    process.nextTick(() => order.push("tick"));
    order.push("handler");
  });
  const late = await open({}, () => order.push("other socket"));
  const sender = await open();
  sender.sendTo(receiver, "a");
  sender.sendTo(late, "b");
  await until(() => order.length === 4);
  expect(order[order.indexOf("handler") + 1]).toBe("tick");
});

describe.runIf(libc)("with the kernel's times of arrival", () => {
  test("a datagram that waited in its socket says when it came, not when it was read", async () => {
    const [receiver, sender] = [await open(), await open()];
    // The first reading of the two clocks has nothing to be checked against, and a busy machine may spoil another.
    await until(async () => {
      const count = receiver.heard.length;
      const before = now();
      sender.sendTo(receiver, "a");
      const after = now();
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
      const { arrivedAt, readAt } = await until(() => receiver.heard[count]);
      expect(arrivedAt).toBeGreaterThan(before - 1);
      expect(readAt).toBeGreaterThan(after + 15);
      return arrivedAt < after + 1;
    });
  });

  test("a tunnel's socket is read only at the next turn during a rest, and an app's at once", async () => {
    const [receiver, door, sender] = [await open(), await open({ forApps: true }), await open()];
    const player = join(60_000);
    await turnOf(player);
    sender.sendTo(receiver, "bulk");
    await new Promise((resolve) => setTimeout(resolve, 50));
    expect(receiver.heard).toEqual([]);

    player.restMs = 0;
    sender.sendTo(door, "a call");
    await until(() => door.heard.length === 1 && receiver.heard.length === 1);
    sender.sendTo(receiver, "its answer");
    await until(() => receiver.heard.length === 2);
  });

  test("a step of the wall clock ages no datagram, in any socket", async () => {
    const [first, second, sender] = [await open(), await open(), await open()];
    const sentAt = now();
    for (const receiver of [first, second]) sender.sendTo(receiver, "a");
    const { readClock } = libc;
    const stepped = vi.spyOn(libc, "readClock").mockImplementation((clock, into) => {
      const result = readClock(clock, into);
      new Int32Array(into.buffer)[0] += 5;
      return result;
    });
    onTestFinished(() => stepped.mockRestore());
    for (const { heard } of [first, second])
      expect((await until(() => heard[0])).arrivedAt).toBeGreaterThan(sentAt - 1);
  });

  test("no rest is offered while a socket holds more than one turn reads", async () => {
    const receiver = await open();
    const endless = vi.spyOn(libc, "recvmmsg").mockImplementation((_fd, _headers, count) => count);
    receiver.port.read();
    endless.mockRestore();
    expect(receiver.port.mostRestMs(now() + 10)).toBe(0);
  });

  test("a port goes on listening after its socket has had an error", async () => {
    const [receiver, gone] = [await open(), await open()];
    const address = socketAddress(HOST, gone.port.address.port);
    // Only a connected socket hears that a port is closed.
    libc.connect(receiver.port.fd, address, address.length);
    await gone.port.close();
    gone.port.close = () => {};
    receiver.sendTo(gone, "anyone there?");
    await new Promise((resolve) => setTimeout(resolve, 20));
    (await open({ port: gone.port.address.port })).sendTo(receiver, "yes");
    expect((await until(() => receiver.heard[0])).text).toBe("yes");
  });

  test("a link-local sender's zone is named, as Node names it", () => {
    expect(endpointAt(new DataView(socketAddress("fe80::1%lo", 9).buffer), 0)).toEqual({ host: "fe80::1%lo", port: 9 });
  });

  test("no rest is offered while there are two tunnels", async () => {
    await open();
    const first = join();
    await turnOf(first);
    join();
    await turnOf(first);
    expect(first.offers.map((offerMs) => offerMs > 0)).toEqual([true, false]);
  });

  test("the rest on offer is shorter when the socket's buffer fills faster", async () => {
    const [receiver, sender] = [await open(), await open()];
    const perMs = async (count) => {
      const since = now();
      receiver.port.read();
      for (let sent = 0; sent < count; sent++) sender.sendTo(receiver, "x".repeat(1400));
      receiver.port.read();
      return receiver.port.mostRestMs(since + 1e6) / 1e6;
    };
    expect((await perMs(5)) / (await perMs(50))).toBeCloseTo(10, 0);
  });
});
